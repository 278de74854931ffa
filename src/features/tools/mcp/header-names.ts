const RESERVED =
  /^(host|connection|keep-alive|upgrade|expect|te|trailer|transfer-encoding|accept(-encoding)?|content-.*|proxy-.*|mcp-(session-id|protocol-version|method|name|param-.*|headers)|last-event-id)$/;

/** Whether a lower-case name is a header that neither HTTP nor MCP sets itself. */
export function isSettableHeader(name: string): boolean {
  return /^[\w-]+$/.test(name) && !RESERVED.test(name);
}
