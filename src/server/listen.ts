import { ConfigError } from "../config/error.ts";
import type { ListenOptions } from "./bind.ts";
import { listenWithNode } from "./node/listener.ts";
import type { Application, Listener } from "./types.ts";
import { listenWithUws } from "./uws/listener.ts";
import { loadUws } from "./uws/load.ts";

const NODE = "node:http with ws";

/** Serves `app` on a port of its own. `engine: auto` takes uWebSockets.js if a build of it loads and is safe. */
export async function listen(app: Application, options: ListenOptions): Promise<Listener> {
  if (options.engine === "node") return listenWithNode(app, options, NODE);
  if (options.engine === "auto" && options.readsNames) {
    return listenWithNode(
      app,
      options,
      `${NODE} (headers may name users, and uWebSockets.js would cut Zoë to Zo)`,
    );
  }

  const loaded = loadUws();
  if ("uws" in loaded) return listenWithUws(app, options, loaded);

  const why = `uWebSockets.js did not load: ${loaded.failures.join("; ")}`;
  if (options.engine === "auto") return listenWithNode(app, options, `${NODE} (${why})`);
  throw new ConfigError(
    ["server", "engine"],
    why,
    "Install a release for this Node from github.com/uNetworking/uWebSockets.js, or use engine: auto.",
  );
}
