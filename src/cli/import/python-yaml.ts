import type { ScalarTag } from "yaml";
import { type ConfigDocument, readDocument } from "../../config/document.ts";

/** The YAML library's own 1.1 schema would not do: unlike Python's, it takes `y` and `n` for booleans. */
const PYTHON_SCALARS: ScalarTag[] = [
  {
    tag: "tag:yaml.org,2002:bool",
    default: true,
    test: /^(?:[Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF)$/,
    resolve: (text) => /^(yes|on)$/i.test(text),
  },
  {
    tag: "tag:yaml.org,2002:float",
    default: true,
    test: /^[-+]?[1-9]\d*(?:_\d+)+(?:\.\d*)?$/,
    resolve: (text) => Number(text.replaceAll("_", "")),
  },
];

/** LiteLLM and Lightspeed read YAML 1.1, in which `no` is false and `1_000` is a number. */
export function readPythonYaml(file: string): ConfigDocument {
  return readDocument(file, PYTHON_SCALARS);
}
