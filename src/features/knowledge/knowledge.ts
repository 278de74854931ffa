import type { Instruments, Recorder } from "../../core/telemetry/metrics/instruments.ts";
import { ApiError, messageOf } from "../../support/errors.ts";
import { asObjects, type JsonObject } from "../../support/json.ts";
import type { Logger } from "../../support/logger.ts";
import { untilAborted, withinTime } from "../../support/timeouts.ts";
import type { SourceConfig } from "./config.ts";
import type { Passage, Search, Source } from "./source.ts";

const LONGEST_QUERY = 2000;
const LONGEST_PASSAGE = 8000;
const WARNING_PREFIX = "knowledge.";

export interface OpenSource {
  config: SourceConfig;
  source: Source;
}

/** Searches several sources as one. */
export class Knowledge {
  readonly #sources: ReadonlyMap<string, OpenSource>;
  readonly #failures: Recorder<"source">;
  readonly #log: Logger;

  constructor(sources: ReadonlyMap<string, OpenSource>, instruments: Instruments, log: Logger) {
    this.#sources = sources;
    this.#log = log;
    this.#failures = instruments.counter({
      name: "turnwire_knowledge_failures_total",
      help: "Searches that a knowledge source did not answer.",
      labelNames: ["source"],
    });
    for (const source of sources.keys()) this.#failures({ source }, 0);
  }

  /** Never rejects. A source that is down is named in `down`, and in the warnings of the search's context. */
  async search(names: readonly string[], search: Search): Promise<{ passages: Passage[]; down: string[] }> {
    const query = search.query.trim().slice(0, LONGEST_QUERY).toWellFormed();
    if (!query) return { passages: [], down: [] };
    const found = await Promise.all(names.map((name) => this.#ask(name, { ...search, query })));
    const byText = new Map<string, Passage>();
    for (const passage of found.flatMap((passages) => passages ?? []).sort((a, b) => b.score - a.score)) {
      if (passage.text.trim() && !byText.has(passage.text)) byText.set(passage.text, passage);
    }
    return {
      passages: [...byText.values()].slice(0, search.limit),
      down: names.filter((_, index) => !found[index]),
    };
  }

  async #ask(name: string, search: Search): Promise<Passage[] | undefined> {
    const open = this.#sources.get(name);
    if (!open) return undefined;
    const { config, source } = open;
    try {
      const passages = await withinTime(config.timeout, search.signal, (signal) =>
        untilAborted(source.search({ ...search, signal }), signal),
      );
      return passages.map((passage) => ({
        ...passage,
        source: name,
        text: passage.text.slice(0, LONGEST_PASSAGE),
        score: passage.score * config.weight,
      }));
    } catch (fault) {
      if (search.signal.aborted) return [];
      this.#failures({ source: name }, 1);
      // A provider's message may quote the query.
      const cause = fault instanceof ApiError ? `${fault.status} ${fault.code}` : messageOf(fault);
      this.#log.warn({ source: name, cause }, "a knowledge source is down");
      search.context.warnings.ignored(
        WARNING_PREFIX + name,
        "This source did not answer. The turn went on without it.",
      );
      return undefined;
    }
  }
}

/** The sources that a response's warnings report as down. */
export function downSourcesIn(warnings: unknown): string[] {
  const params = asObjects(warnings).map(({ param }: JsonObject) => String(param));
  const own = params.filter((param) => param.startsWith(WARNING_PREFIX));
  return [...new Set(own.map((param) => param.slice(WARNING_PREFIX.length)))];
}
