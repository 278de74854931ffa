import { fileURLToPath } from "node:url";
import { loadSync, type MethodDefinition } from "@grpc/proto-loader";

const PROTO = fileURLToPath(new URL("../../../../../protocol/render.proto", import.meta.url));

type Methods = Record<"RenderChat" | "RenderCompletion", MethodDefinition<object, object>>;

export const METHODS = loadSync(PROTO, { keepCase: true })["smg.grpc.render.RenderService"] as Methods;

export const writeResponse = METHODS.RenderChat.responseSerialize;
