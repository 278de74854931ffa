import type { Passage } from "../knowledge/source.ts";
import type { FilteredPassages } from "../knowledge/step.ts";
import type { Screen } from "./screen.ts";
import type { Stage } from "./shield.ts";

/** The passages that the shields of this stage let through: as they were found, and redacted. */
export async function screenPassages(
  screen: Screen,
  stage: Stage,
  passages: readonly Passage[],
  signal: AbortSignal,
): Promise<FilteredPassages> {
  const groups = passages.map(({ doc_title, doc_url, text }) =>
    [doc_title ?? [], doc_url ?? [], text].flat(),
  );
  const { rewrite, passed } = await screen.sift({ stage, source: "knowledge", groups }, signal);
  const kept = passages.filter((_, index) => passed[index]);
  if (kept.length < passages.length)
    screen.warnings.changed("shields.passages", "A shield refused a passage, which was left out.");
  const redacted = kept.map((passage) => ({
    ...passage,
    doc_title: passage.doc_title && rewrite(passage.doc_title),
    // A redacted link leads nowhere.
    doc_url: passage.doc_url && rewrite(passage.doc_url) === passage.doc_url ? passage.doc_url : null,
    text: rewrite(passage.text),
  }));
  return { kept, redacted };
}
