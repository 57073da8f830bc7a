/** What the node that took a request says to the source's partition. Types, not interfaces, so that they are JSON. */

export type Offer = {
  id: string;
  /** Differs for every request, so that the partition can tell a node's retry from a caller's repeat. */
  traceId: string;
  /** Base64. */
  value: string;
  headers: Record<string, string>;
  keys?: string[];
  eventTime?: number;
  /** Who waits for the results of a served request. */
  watcher?: string;
};

export type Delivery = {
  offers: Offer[];
  /** The source has no `failed` edge, so a record that it cannot read would halt it. */
  refuseUnreadable: boolean;
};

/** The first two are said only once the id is durable. */
export type Verdict = 'accepted' | 'repeated' | 'full' | { unreadable: string };

/** Stored for each id that was accepted. */
export type KnownId = [expiresAtMs: number, traceId: string];

export function knownIdKey(id: string): string {
  return `i/${id}`;
}
