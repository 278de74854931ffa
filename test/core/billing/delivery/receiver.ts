import { Webhook } from "standardwebhooks";
import { serve } from "../../../support/serve.ts";

export const SECRET = `whsec_${Buffer.from("a secret for the tests, 32 bytes").toString("base64")}`;

function verified(body, headers) {
  try {
    return new Webhook(SECRET).verify(body, headers);
  } catch {
    return undefined;
  }
}

/** A webhook receiver that checks each signature with the standard's own library. */
export async function startReceiver(answer = () => 204) {
  const receiver = {
    answer,
    attempts: [],
    accepted: [],
    ids: () => receiver.accepted.map(({ id }) => id).sort(),
  };
  const url = await serve(async ({ headers }, body) => {
    const event = verified(body, headers);
    if (!event) return 401;
    const attempt = { id: headers["webhook-id"], headers, body, event };
    receiver.attempts.push(attempt);
    const reply = await receiver.answer(attempt.event);
    if (reply === 204) receiver.accepted.push(attempt);
    return reply;
  });
  return Object.assign(receiver, { url, webhook: (more) => ({ url, secret: SECRET, ...more }) });
}

export const idsOf = (bills) => bills.map(({ id }) => id).sort();

export async function runTurns(gateway, count, request) {
  const bills = [];
  while (bills.length < count) bills.push(await gateway.turn(request));
  return bills;
}

export const never = () => new Promise(() => {});
