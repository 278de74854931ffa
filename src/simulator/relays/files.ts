import { randomUUID } from "node:crypto";
import type { JsonObject } from "../../support/json.ts";
import { Fault } from "../fault.ts";
import type { Endpoint, HttpCall } from "../http-call.ts";
import { check } from "../rules.ts";

const MOST_FILES = 1000;
const ONE_FILE = /\/v1\/files\/([^/]+)$/;

/** `/files`, in memory, as one account that all callers share. The oldest are forgotten. */
export function fileEndpoints(): Endpoint[] {
  const files = new Map<string, { object: JsonObject; content: Blob }>();

  function find({ params: [id = ""] }: HttpCall): { id: string; object: JsonObject; content: Blob } {
    const file = files.get(id);
    if (!file) throw new Fault({ status: 404, message: `No such File object: ${id}`, param: "id" });
    return { id, ...file };
  }

  function upload(call: HttpCall): void {
    const { file, purpose, "expires_after[seconds]": lifetime } = call.body;
    check(file instanceof File, "'file' is required.", "file");
    const content = file as File;
    const id = `file-${randomUUID()}`;
    const created_at = Math.floor(Date.now() / 1000);
    const expires_at = lifetime === undefined ? null : created_at + Number(lifetime);
    const object = {
      id,
      object: "file",
      bytes: content.size,
      filename: content.name,
      purpose,
      created_at,
      expires_at,
    };
    files.set(id, { object, content });
    if (files.size > MOST_FILES) files.delete(files.keys().next().value ?? "");
    call.json(object);
  }

  return [
    { method: "POST", path: /\/v1\/files$/, serve: upload },
    { method: "GET", path: ONE_FILE, serve: (call) => call.json(find(call).object) },
    {
      method: "GET",
      path: /\/v1\/files\/([^/]+)\/content$/,
      async serve(call) {
        const { content } = find(call);
        call.write(new Uint8Array(await content.arrayBuffer()), content.type);
        call.end();
      },
    },
    {
      method: "DELETE",
      path: ONE_FILE,
      serve(call) {
        const { id } = find(call);
        files.delete(id);
        call.json({ id, object: "file", deleted: true });
      },
    },
  ];
}
