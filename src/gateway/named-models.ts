import type { Config } from "../config/schema.ts";

/** The models that assistants and shields call, each with the key that names it. */
export function namedModels({ assistants, shields }: Config): { path: string[]; model: string }[] {
  const named = (model: string | undefined, ...path: string[]) =>
    model === undefined ? [] : [{ path: [...path, "model"], model }];
  return [
    ...Object.entries(assistants).flatMap(([name, { model, compaction }]) => [
      ...named(model, "assistants", name),
      ...named(compaction.model, "assistants", name, "compaction"),
    ]),
    ...Object.entries(shields).flatMap(([name, shield]) =>
      "model" in shield ? named(shield.model, "shields", name) : [],
    ),
  ];
}
