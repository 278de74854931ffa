import { API_KEY } from "../script.ts";

/** The body of a GET, which must succeed. */
export async function read(port: number, path: string): Promise<string> {
  const reply = await fetch(`http://127.0.0.1:${port}${path}`, {
    headers: { authorization: `Bearer ${API_KEY}` },
  });
  const body = await reply.text();
  if (!reply.ok) throw new Error(`${path} answered ${reply.status}: ${body}`);
  return body;
}
