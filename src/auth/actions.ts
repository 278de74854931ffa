/** What a caller may do when no `access_rules` say otherwise. */
export const DEFAULT_ACTIONS = [
  "turns.create",
  "models.read",
  "responses.read",
  "responses.delete",
  "conversations.read",
  "conversations.write",
  "bills.read",
] as const;

/** These always need a grant. `admin` implies every action. */
export const GRANTED_ACTIONS = ["bills.read_org", "admin"] as const;

export type Action = (typeof DEFAULT_ACTIONS)[number] | (typeof GRANTED_ACTIONS)[number];
