/** The ids of what providers made in an owner's turns, such as containers. A later request may name them. */
export interface IssuedIdStore {
  /** Safe to repeat. An id that is there already is kept from now on, as a new one is. */
  add(owner: string, ids: readonly string[]): Promise<void>;
  /** Those of `ids` that are the owner's. */
  ownedAmong(owner: string, ids: readonly string[]): Promise<string[]>;
}
