import Sqlite from "better-sqlite3";

const DAYS = 90;
const USERS = 1000;
const ORGS = 50;
const MODELS = 5;
const TURNS_A_SESSION = 20;

/** Grows a stopped gateway's ledger by `count` copies of its first bill, spread over users and days. */
export function fillLedger(file: string, count: number): void {
  const sqlite = new Sqlite(file);
  sqlite.pragma("journal_mode = OFF");
  sqlite.pragma("cache_size = -200000");
  const columns = (sqlite.pragma("table_info(bills)") as { name: string }[])
    .map(({ name }) => name)
    .filter((name) => name !== "seq");
  const varied: Record<string, string> = {
    id: "'turn_' || suffix",
    response_id: "'resp_' || suffix",
    session_id: `'sess_' || printf('%032x', n / ${TURNS_A_SESSION})`,
    run_id: `'run-' || (n / ${TURNS_A_SESSION})`,
    conversation_id: `'conv_' || printf('%032x', n / ${TURNS_A_SESSION})`,
    owner: `'owner-' || (n % ${USERS})`,
    user_id: `'user-' || (n % ${USERS})`,
    org: `'org-' || (n % ${ORGS})`,
    model: `'model-' || (n % ${MODELS})`,
    ended_at: "time",
    bill: "json_set(bill, '$.id', 'turn_' || suffix, '$.metadata.team', 'team-' || (n % 7))",
  };
  const step = Math.floor((DAYS * 86_400_000) / count);
  sqlite.exec(`
    WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${count}),
      times AS (SELECT n, ${Date.now() - count * step} + n * ${step} AS time FROM numbers),
      copies AS (SELECT n, time, printf('%012x%020x', time, n) AS suffix FROM times)
    INSERT INTO bills (${columns}) SELECT ${columns.map((name) => varied[name] ?? name)}
    FROM copies CROSS JOIN (SELECT * FROM bills ORDER BY seq LIMIT 1)`);
  sqlite.pragma("journal_mode = WAL");
  sqlite.close();
}
