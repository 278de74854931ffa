# main.js adds the provider, and puts its model in the place of demo/echo.
knowledge:
  manual: { type: folder, path: docs }

shields:
  secrets:
    type: redaction
    rules:
      - { pattern: '\b(sk-|twk_|tws_)[\w-]{16,}', replacement: "[KEY]" }

assistants:
  turnwire-docs:
    model: demo/echo
    description: Answers questions about Turnwire from its manual.
    system_prompt: >
      You answer questions about Turnwire, a gateway for agents. Use only the passages of its manual that
      you are given, and name the page that you used. If they do not hold the answer, say so.
    knowledge: [manual]
    shields: [secrets]
    top_k: 4
    lock: { prompt: true }
