import { findPostgres, startPostgres } from "./servers.ts";

/** One server for the whole run, in which each store is a schema. */
export default async function setup({ provide }) {
  if (!findPostgres()) return undefined;
  const server = await startPostgres(["fsync=off"]);
  provide("postgres", server.url);
  return () => server.close();
}
