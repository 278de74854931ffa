import type { Api } from "./api.ts";

export interface ViewContext {
  api: Api;
  /** The names that this caller may use. */
  models: string[];
  /** A place in the header for the view's own status. */
  status: HTMLElement;
}

export interface OpenView {
  element: HTMLElement;
  /** Called each time that the view comes to the front. */
  shown(): void;
}

/** A page of the console. It is opened on the first visit, and then keeps its state. */
export interface View {
  /** Its address is `#id`. */
  id: string;
  title: string;
  open(context: ViewContext): OpenView;
}
