import { stringify } from "yaml";
import { redact } from "../../config/redact.ts";
import { describeConfig } from "../../gateway/config/json-schema.ts";
import { type ConfigFlags, loadConfig } from "../../gateway/config/load.ts";
import { withDefaults } from "../../gateway/config/schema.ts";

interface PrintFlags extends ConfigFlags {
  defaults?: boolean;
  json?: boolean;
}

/** It expands no reference, so it needs none of the secrets. */
export function print({ defaults, json, ...flags }: PrintFlags): void {
  const { written } = loadConfig({ ...flags, only: [] }, process.env);
  const shown = defaults ? withDefaults(redact(written), describeConfig()) : redact(written);
  process.stdout.write(
    json
      ? `${JSON.stringify(shown, null, 2)}\n`
      : stringify(shown, { lineWidth: 0, aliasDuplicateObjects: false }),
  );
}
