server:
  allowed_origins: ["http://127.0.0.1:3000", "http://localhost:3000"]
auth:
  api_keys:
    - { key: "${TURNWIRE_KEY}", user: help-desk, roles: [backend] }
  access_rules:
    # users.act_as lets the backend make a secret in a visitor's name.
    - { role: backend, actions: [secrets.create, users.act_as, turns.create, models.read, bills.read] }
