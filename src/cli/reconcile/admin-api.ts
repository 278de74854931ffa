import type { Span } from "./report.ts";

/** How to ask a provider for its organisation's reports. */
export interface AdminApi {
  /** The environment variable that holds the admin key. */
  keyVariable: string;
  headers(key: string): Record<string, string>;
  /** The query parameters that choose the days. */
  range(days: Span): Record<string, string>;
  /** What to group by, so that each result names its project. */
  projectGroup: string;
  routes: { path: string; groupBy: string[] }[];
}
