import { build } from "esbuild";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { noChromium, useChromium } from "./chromium.ts";

const BLOCKS = [
  "# Title",
  "Words with **bold**, `code` and a [link][r].",
  "Underlined\n===",
  "- one\n- two",
  "1. one\n\n   more\n2. two",
  "    indented",
  "> quoted\nlazily",
  "```js\nfirst\n\n\nsecond\n```",
  "| a | b |\n|---|--:|\n| 1 | 2 |",
  "---",
  "<div>\nmarkup\n</div>",
  "[r]: https://example.com/",
];

const block = fc.tuple(fc.constantFrom(...BLOCKS), fc.constantFrom("\n", "\n\n", "\r\n\r\n", "\n\n\n"));
const answer = fc.record({
  text: fc.array(block, { minLength: 4, maxLength: 12 }).map((blocks) => blocks.flat().join("")),
  step: fc.integer({ min: 1, max: 20 }),
});

describe.skipIf(noChromium)("streamed Markdown", () => {
  const visit = useChromium();

  // Through a gateway, paints would decide where the text is cut, and no run could be repeated.
  test("ends the same wherever its text was cut", async () => {
    const entryPoints = ["clients/console/markdown.ts"];
    const { outputFiles } = await build({ entryPoints, bundle: true, globalName: "markdown", write: false });
    const page = await visit("about:blank");
    await page.addScriptTag({ content: outputFiles[0].text });

    const drawings = await page.evaluate(
      (answers) =>
        answers.map(({ text, step }) =>
          [step, text.length].map((size) => {
            const streamed = new globalThis.markdown.StreamedMarkdown();
            for (let start = 0; start < text.length; start += size) {
              streamed.append(text.slice(start, start + size));
              streamed.draw();
            }
            return streamed.element.innerHTML;
          }),
        ),
      fc.sample(answer, { seed: 6, numRuns: 200 }),
    );
    expect(drawings.flat().join()).toMatch(/<table>.*<a href="https:\/\/example\.com\/"/s);
    for (const [inPieces, atOnce] of drawings) expect(inPieces).toBe(atOnce);
  });
});
