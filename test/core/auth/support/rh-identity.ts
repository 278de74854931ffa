export const encoded = (document) => ({
  headers: { "x-rh-identity": Buffer.from(JSON.stringify(document)).toString("base64") },
});

export const rhUser = (user_id, entitlements = { rhel: { is_entitled: true } }) =>
  encoded({ identity: { type: "User", org_id: "7", user: { user_id, username: "Ada" } }, entitlements });
