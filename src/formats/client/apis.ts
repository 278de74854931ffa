/** The APIs other than Responses that clients may speak. */
export const CLIENT_APIS = ["chat", "completions", "messages"] as const;
export type ClientApi = (typeof CLIENT_APIS)[number];
