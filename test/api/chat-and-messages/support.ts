import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";

export { DRIVERS } from "../../support/every-driver.ts";

export const PATHS = {
  chat: "/v1/chat/completions",
  completions: "/v1/completions",
  messages: "/v1/messages",
};

export const SCHEMA = { type: "object", properties: { city: { type: "string" } }, required: ["city"] };
export const user = (content) => ({ role: "user", content });

/** The least that each client API takes. */
export function ask(way, fields?) {
  const prompt = way === "completions" ? { prompt: "hi" } : { messages: [user("hi")] };
  return { model: "m", ...prompt, ...(way === "messages" && { max_tokens: 4000 }), ...fields };
}

export const openai = (url, apiKey = "none") => new OpenAI({ baseURL: `${url}/v1`, apiKey, maxRetries: 0 });
export const anthropic = (url, apiKey = "none") => new Anthropic({ baseURL: url, apiKey, maxRetries: 0 });
