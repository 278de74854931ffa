import type { Item } from "../../client/index.ts";
import { h, setChildren } from "../dom.ts";

/** The approval requests of one turn. The next turn carries their answers, once each has one. */
export class Approvals {
  readonly #answers: Promise<Item | undefined>[] = [];
  readonly #left = new AbortController();
  #sent = false;

  /** The controls with which the user answers `request`. */
  ask(request: Item): HTMLElement {
    const row = h("div", { class: "approval", role: "group", "aria-label": `Approval of ${request.name}` });
    const reason = h("input", { placeholder: "Reason, if you deny it", "aria-label": "Reason for denying" });
    const answer = new Promise<Item | undefined>((resolve) => {
      const settle = (label: string, tone: string, item?: Item): void => {
        setChildren(row, h("span", { class: `badge ${tone}` }, label));
        resolve(item);
      };
      const response = { type: "mcp_approval_response", approval_request_id: request.id };
      const approve = (): void => settle("Approved", "good", { ...response, approve: true });
      const deny = (): void =>
        settle("Denied", "warn", { ...response, approve: false, reason: reason.value.trim() || undefined });
      this.#left.signal.addEventListener("abort", () => settle("Not run", "warn"));
      row.append(
        h("button", { type: "button", class: "primary", onclick: approve }, "Approve"),
        h("button", { type: "button", class: "tool", onclick: deny }, "Deny"),
        reason,
      );
    });
    this.#answers.push(answer);
    return row;
  }

  /** Waits for the user. Empty if nothing was asked, or if they moved on. */
  async answers(): Promise<Item[]> {
    const answers = await Promise.all(this.#answers);
    if (this.#left.signal.aborted) return [];
    this.#sent = true;
    return answers.filter((answer) => answer !== undefined);
  }

  /** Takes the controls away, unless a turn has carried their answers already. */
  leave(): void {
    if (!this.#sent) this.#left.abort();
  }
}
