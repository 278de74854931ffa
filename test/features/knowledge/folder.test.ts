import { renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import fc from "fast-check";
import pg from "pg";
import { expect, onTestFinished, test, vi } from "vitest";
import { lastingStore, postgres } from "../../support/harness.ts";
import { FIELD, folderOf, setupAssistant } from "../assistants/support.ts";

async function searching(path, { store, ...settings } = {}) {
  const knowledge = { docs: { type: "folder", path, base_url: "https://docs.example", ...settings } };
  const kit = await setupAssistant({ store, knowledge, helper: { knowledge: ["docs"] } });
  async function search(query) {
    const { chunks, unavailable_sources } = (await kit.ask(query, { [FIELD]: { include_chunks: true } }))
      .body[FIELD];
    expect(unavailable_sources).toEqual([]);
    return chunks;
  }
  return {
    ...kit,
    search,
    found: async (query) => (await search(query)).map(({ document_id }) => document_id),
  };
}

const common = Object.fromEntries(
  [1, 2, 3, 4, 5, 6].map((n) => [`bed${n}.md`, `Garden bed ${n}: water the garden.`]),
);

test("a question finds other forms of its words, and rare words and headings count for more", async () => {
  const { found } = await searching(
    folderOf({
      ...common,
      "aphids.md": "A garden with an aphid needs ladybirds.",
      "mention.md": "# Tools\n\nShears are for pruning.",
      "pruning.md": "# Pruning\n\nShears are the tools.",
      "café/Crème brûlée.TXT": "Crème brûlée, and `max_message_size`.",
      "zh.md": "玫瑰应该在二月修剪。",
    }),
  );
  expect((await found("What do I do about the aphids in my garden?"))[0]).toBe("aphids.md");
  expect(await found("How to prune?")).toEqual(["pruning.md", "mention.md"]);
  expect(await found("CREME")).toEqual(["café/Crème brûlée.TXT"]);
  expect(await found("limits.max_message_size")).toEqual(["café/Crème brûlée.TXT"]);
  expect(await found("什么时候修剪玫瑰")).toEqual(["zh.md"]);
  expect(await found("What is it?")).toEqual([]);
});

test("no question is taken for the store's query syntax", async () => {
  const { search, found } = await searching(folderOf({ "a.md": "Roses and tulips" }));
  expect(await found(`roses" NEAR(x) -tulips* heading:y & ! '; -- \u0000 \ud800 ?`)).toEqual(["a.md"]);
  await fc.assert(
    fc.asyncProperty(fc.string({ unit: "binary", minLength: 1 }), async (text) => void (await search(text))),
    { seed: 1, numRuns: 25 },
  );
});

test("files give the same passage however they were saved", async () => {
  const text = "---\ntitle: 'Café guide'\n---\n## Beans\n\nRoast them.\n\n```sh\n# Not a heading\n```\n";
  const forms = [
    `\ufeff${text.replaceAll("\n", "\r\n")}`,
    text.replaceAll("\n", "\r"),
    text.replaceAll("\n", " \n"),
    Buffer.from(`\ufeff${text}`, "utf16le"),
    Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  ];
  const passage = {
    doc_title: "Café guide",
    doc_url: "https://docs.example/my%20notes/a%231.MD",
    text: "Café guide > Beans\n\nRoast them.\n\n```sh\n# Not a heading\n```",
  };
  const sources = [text, ...forms].map((form, index) => [
    `form${index}`,
    { type: "folder", path: folderOf({ "my notes/a#1.MD": form }), base_url: "https://docs.example" },
  ]);
  const { ask } = await setupAssistant({ knowledge: Object.fromEntries(sources) });
  for (const [name] of sources) {
    const { body } = await ask("roast", { [FIELD]: { include_chunks: true, source_ids: [name] } });
    expect(body[FIELD].chunks).toMatchObject([passage]);
  }
});

test("a file that is not UTF-8 is named, with the way to mend it", async () => {
  await expect(searching(folderOf({ "notes/café.md": Buffer.from("Café", "latin1") }))).rejects.toThrow(
    /knowledge.docs.path: .*'notes\/café.md' is not valid UTF-8. Save it as UTF-8/,
  );
});

test("a long file is cut into passages, of which the one that matches is given", async () => {
  const filler = "Nothing of note here at all.\n\n".repeat(4000);
  const { search } = await searching(
    folderOf({ "long.md": `${filler}The key is under the gnome.\n\n${filler}` }),
  );
  const [{ text }, ...others] = await search("gnome");
  expect(text).toContain("The key is under the gnome.");
  expect(text.length).toBeLessThan(1700);
  expect(others).toEqual([]);
});

test("hidden files, other kinds and links out of the folder are left out; a Kubernetes volume is read", async () => {
  const outside = folderOf({ "secret.md": "Roses outside" });
  const path = folderOf({
    ".env.txt": "Roses hidden",
    "a.json": "Roses",
    "..2026/mounted.md": "Roses mounted",
  });
  symlinkSync(join(outside, "secret.md"), join(path, "leak.md"));
  symlinkSync(path, join(path, "loop"));
  symlinkSync("nowhere", join(path, "broken.md"));
  symlinkSync("..2026/mounted.md", join(path, "mounted.md"));
  expect(await (await searching(path)).found("roses")).toEqual(["mounted.md"]);
});

test("changes are picked up, and a folder that vanishes keeps its last index", async () => {
  const path = folderOf({ "old.md": "Roses are red" });
  const { found } = await searching(path, { refresh: "20ms" });
  writeFileSync(join(path, "new.md"), "Roses are white");
  rmSync(join(path, "old.md"));
  await expect.poll(() => found("roses")).toEqual(["new.md"]);
  renameSync(path, join(folderOf({}), "moved"));
  for (const _ of [1, 2, 3]) expect(await found("roses")).toEqual(["new.md"]);
});

test("a restart finds the folder as it is now", async () => {
  const [store, path] = [await lastingStore(), folderOf({ "a.md": "Roses are red" })];
  for (const text of ["Roses are red", "Roses are red", "Roses are white"]) {
    writeFileSync(join(path, "a.md"), text);
    const { search, gateway } = await searching(path, { store });
    expect(await search("roses")).toMatchObject([{ text: `a.md\n\n${text}` }]);
    await gateway.close();
  }
});

test("an index that nobody holds is deleted", async () => {
  const store = await lastingStore();
  await (await searching(folderOf({ "old.md": "Roses" }), { store })).gateway.close();
  vi.setSystemTime(Date.now() + 12 * 60_000);
  onTestFinished(() => void vi.useRealTimers());
  const { found, gateway } = await searching(folderOf({ "new.md": "Tulips" }), { store });
  expect(await found("roses or tulips")).toEqual(["new.md"]);
  await gateway.close();

  const query = "select path from knowledge_passages";
  const pool = postgres && new pg.Pool({ connectionString: store.url });
  const file = !postgres && new Sqlite(store.url.replace("sqlite:", ""));
  onTestFinished(() => (pool ? pool.end() : void file.close()));
  expect(pool ? (await pool.query(query)).rows : file.prepare(query).all()).toEqual([{ path: "new.md" }]);
});

// A SQLite file serves one gateway, so there the nodes follow each other.
test("nodes that start together share an index, and one with other files keeps its own", async () => {
  const store = await lastingStore();
  const files = Object.fromEntries([...Array(250).keys()].map((n) => [`${n}.md`, `Plant number p${n}`]));
  const paths = [
    folderOf(files),
    folderOf(files),
    folderOf(files),
    folderOf({ "next.md": "Plant number p249" }),
  ];
  const start = (path) => searching(path, { store });
  const together = postgres && (await Promise.all(paths.map(start)));
  const results = [];
  for (const [index, path] of paths.entries()) {
    const { found, gateway } = together?.[index] ?? (await start(path));
    results.push(await found("p249"));
    await gateway.close();
  }
  expect(results).toEqual([["249.md"], ["249.md"], ["249.md"], ["next.md"]]);
});
