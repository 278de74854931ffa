import { z } from "zod";
import { count, delay, numeric, size, timeout } from "../../config/units.ts";
import { parseObject } from "../../support/json.ts";
import { apiUrl, DEFAULT_URL } from "../chat/address.ts";
import { promptsOf } from "./prompt.ts";
import type { LoadTest } from "./run.ts";
import { parseThreshold } from "./thresholds.ts";

const DEFAULT_TURNS = 5;
const DEFAULT_DURATION_MS = 10 * 60_000;
const MAX_DURATION_MS = 24 * 3_600_000;
const MAX_SESSIONS = 100_000;
const MAX_PROMPT_BYTES = 64 * 1024 ** 2;
const HEADER = /^([\w!#$%&'*+.^`|~-]+):\s*([\t\x20-\x7e]*)$/;

const flagsSchema = z.object({
  url: z.string().optional(),
  model: z.string().optional(),
  key: z.string().optional(),
  header: z.array(z.string().regex(HEADER, "expected 'Name: value'")).default([]),
  transport: z.enum(["websocket", "sse"]),
  sessions: count.refine((sessions) => sessions <= MAX_SESSIONS, `expected at most ${MAX_SESSIONS}`),
  turns: count.optional(),
  duration: timeout.refine((ms) => ms <= MAX_DURATION_MS, "expected at most 24h").optional(),
  rate: numeric(z.number().positive()).optional(),
  think: delay,
  ramp: delay,
  timeout,
  promptSize: size.refine((bytes) => bytes <= MAX_PROMPT_BYTES, "expected at most 64MB"),
  toolRounds: numeric(z.number().int().min(0).max(1000)),
  chain: z.enum(["id", "resend", "none"]).optional(),
  body: z.string().refine(parseObject, "expected a JSON object").optional(),
  threshold: z.array(z.string()).default([]),
  bills: z.boolean(),
});

/** The test that the flags describe. Its model is empty if they name none. */
export function readLoadTest(written: object, environment: NodeJS.ProcessEnv): LoadTest {
  const { data: flags, error } = flagsSchema.safeParse(written);
  if (!flags) {
    const [issue] = error.issues;
    const flag = String(issue?.path[0]).replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    throw new Error(`--${flag}: ${issue?.message}`);
  }
  const home = environment.TURNWIRE_URL || DEFAULT_URL;
  const [address = "", query] = (flags.url ?? home).split(/(?=\?)/);
  // The tester is pointed at other people's servers too, which must not be sent this gateway's key.
  const mayUseHomeKey = isLocal(apiUrl(address)) || apiUrl(address) === apiUrl(home);
  const key = (flags.key ?? (mayUseHomeKey ? environment.TURNWIRE_API_KEY : undefined))?.trim();
  if (key && !/^[\x20-\x7e]+$/.test(key)) throw new Error("--key: expected one line of plain ASCII text");
  const headers: Record<string, string> = key ? { authorization: `Bearer ${key}` } : {};
  for (const line of flags.header) {
    const [, name = "", value = ""] = HEADER.exec(line) ?? [];
    headers[name.toLowerCase()] = value;
  }
  const { transport, sessions, toolRounds, rate } = flags;
  return {
    endpoint: {
      url: `${apiUrl(address)}/responses${query ?? ""}`,
      headers,
      transport,
      timeoutMs: flags.timeout,
    },
    script: {
      model: flags.model ?? "",
      prompt: promptsOf(flags.promptSize),
      toolRounds,
      chain: flags.chain ?? (transport === "sse" ? "resend" : "id"),
      extra: parseObject(flags.body ?? "{}") ?? {},
    },
    schedule: {
      turns: flags.turns ?? (flags.duration ? Number.POSITIVE_INFINITY : DEFAULT_TURNS),
      rate,
      thinkMs: flags.think,
      rampMs: flags.ramp,
      durationMs: flags.duration ?? DEFAULT_DURATION_MS,
    },
    sessions,
    thresholds: flags.threshold.map(parseThreshold),
    checksBills: flags.bills,
  };
}

export function isLocal(url: string): boolean {
  return /^(localhost|127(\.\d+){3}|\[::1\])$/.test(new URL(url).hostname);
}
