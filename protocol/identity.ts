import { z } from "zod";

export const identitySchema = z.object({
  realm: z.string().min(1).describe("The way in, such as `api_keys` or `jwt`."),
  org: z.string().min(1).optional().describe("A customer or team. It shares budgets, not conversations."),
  user: z.string().min(1),
  key_id: z.string().optional(),
  roles: z.array(z.string()),
  models: z.array(z.string()).optional().describe("Allowed model names, with `*`. Absent allows all."),
  metadata: z.record(z.string(), z.unknown()),
});

export type Identity = z.infer<typeof identitySchema>;
