/** A whole response as a provider sends it, for what the simulator's own replies cannot say. */
export function rawReply(output, usage, fields?) {
  const response = { id: "resp_1", object: "response", model: "m", output: [] };
  const events = [
    { type: "response.created", response: { ...response, status: "in_progress" } },
    { type: "response.completed", response: { ...response, status: "completed", output, usage, ...fields } },
  ];
  return { raw: events.map((event, sequence_number) => JSON.stringify({ ...event, sequence_number })) };
}
