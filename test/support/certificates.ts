import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { temporaryFolder } from "./harness.ts";
import { findProgram, lacks } from "./needs.ts";

export const noOpenssl = lacks("openssl", findProgram("openssl"));

/** A certificate for 127.0.0.1, signed by an intermediate authority, so that a client needs the whole chain. */
export function certificates({ days = 90 } = {}) {
  const folder = temporaryFolder();
  const read = (name) => readFileSync(join(folder, name), "utf8");
  function make(name, ...options) {
    const key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes".split(" ");
    const files = ["-keyout", `${name}.key`, "-out", `${name}.pem`, "-subj", `/CN=${name}`];
    const args = ["req", "-x509", "-days", `${days}`, ...key, ...files, ...options];
    execFileSync(findProgram("openssl"), args, { cwd: folder, stdio: "pipe" });
  }
  const signedBy = (name) => ["-CA", `${name}.pem`, "-CAkey", `${name}.key`];
  make("root");
  make("middle", ...signedBy("root"));
  make("leaf", ...signedBy("middle"), "-addext", "subjectAltName=IP:127.0.0.1");
  return {
    ca: read("root.pem"),
    cert: read("leaf.pem") + read("middle.pem"),
    key: read("leaf.key"),
    otherKey: read("root.key"),
  };
}
