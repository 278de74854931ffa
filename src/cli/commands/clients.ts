import { Argument, type Command, Option } from "commander";

export function addChatCommand(program: Command): void {
  program
    .command("chat")
    .description("talk to a model through a running gateway, and see what each turn costs")
    .argument("[prompt...]", "ask this and exit; with none, each line of input is a turn")
    .option("--url <url>", "the gateway (default: $TURNWIRE_URL, or http://127.0.0.1:8080)")
    .option("-m, --model <model>", "needed if the gateway has several")
    .option("--key <key>", "the gateway's API key (default: $TURNWIRE_API_KEY)")
    .action(async (prompt, flags) => (await import("../chat.ts")).chat(prompt.join(" "), flags));
}

export function addConnectCommand(program: Command): void {
  program
    .command("connect")
    .description("print the settings that point a tool at this gateway")
    .addArgument(new Argument("<tool>").choices(["codex", "claude-code", "openai"]))
    .option("--url <url>", "the gateway (default: $TURNWIRE_URL, or http://127.0.0.1:8080)")
    .option("-m, --model <model>", "a model or an alias (default: the tool's own)")
    .action(async (tool, flags) => (await import("../connect.ts")).connect(tool, flags));
}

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
