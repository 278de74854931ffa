import { type Command, Option } from "commander";

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function addBenchCommand(program: Command): void {
  program
    .command("bench")
    .description("load any Responses endpoint, and report its latency, throughput and errors")
    .option("--url <url>", "the server (default: $TURNWIRE_URL, or http://127.0.0.1:8080)")
    .option("-m, --model <model>", "needed if the server has several")
    .option("--key <key>", "sent as a bearer token (default: $TURNWIRE_API_KEY)")
    .option("-H, --header <line>", "a further header, as 'Name: value'; may be repeated", collect)
    .addOption(
      new Option("--transport <name>", "how to connect").choices(["websocket", "sse"]).default("websocket"),
    )
    .option("-s, --sessions <count>", "simulated users, each with a connection", "10")
    .option("-t, --turns <count>", "for each session (default: 5, or no limit with --duration)")
    .option("-d, --duration <time>", "start no turn after this (default: 10m)")
    .option("--rate <turns>", "arrivals a second over all sessions (default: each turn follows the last)")
    .option("--think <time>", "a session's pause after each answer", "0s")
    .option("--ramp <time>", "reach the full rate, or all the sessions, over this time", "0s")
    .option("--timeout <time>", "for each response", "60s")
    .option("--prompt-size <size>", "of each turn's prompt", "256B")
    .option("--tool-rounds <count>", "tool calls before each answer", "0")
    .addOption(
      new Option("--chain <how>", "how turns are linked (default: id, or resend over SSE)").choices([
        "id",
        "resend",
        "none",
      ]),
    )
    .option("--body <json>", "fields laid over every request")
    .option("--threshold <condition>", "such as 'ttft.p99<200ms' or 'errors<1%'; may be repeated", collect)
    .option("--no-bills", "do not check Turnwire's bills against the turns")
    .addOption(
      new Option("--format <format>", "what to print").choices(["table", "json", "html"]).default("table"),
    )
    .option("--html <file>", "also write the HTML report there")
    .option("-y, --yes", "load a host that is not local without asking")
    .action(async (flags) => (await import("../bench.ts")).bench(flags));
}
