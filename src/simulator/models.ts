import { DEMO_MODELS } from "./demo.ts";
import type { Endpoint } from "./http-call.ts";
import type { Provider } from "./provider.ts";

export function modelsEndpoint({ options }: Provider): Endpoint {
  const names = options.models ?? DEMO_MODELS.map(({ name }) => name);
  const data = names.map((id) => ({ id, object: "model", created: 0, owned_by: "simulator" }));
  return { method: "GET", path: /\/v1\/models$/, serve: (call) => call.json({ object: "list", data }) };
}
