import { expect, test } from "vitest";
import { examplesIn } from "../cli/processes.ts";

test("a test that loops over a page's examples fails when the page has none", () => {
  expect(examplesIn("README.md", "sh")[0]).toBe("npm start\n");
  expect(() => examplesIn("README.md", "cobol")).toThrow("There is no cobol example in README.md.");
});
