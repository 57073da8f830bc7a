import type { Json } from '../json.js';
import type { Envelope } from '../message/envelope.js';
import { Keys } from '../message/keys.js';
import type { StateStore } from '../state/store.js';
import { Agenda } from './agenda.js';
import { type Ledger, TABLES } from './ledger.js';
import { sortable } from './names.js';
import type { Summer, Sweeper } from './parts.js';
import { deleteMessage, getMessage, putMessage } from './stored-message.js';

const PAGE_REFERENCES = 512;

/**
 * The sum of a window whose messages are kept: references to them, and the numbers of full pages of references. A
 * reference is twice the message's number, plus one in the last window that needs the message.
 */
export type MessageList = { readonly pages: number[]; readonly references: number[] };

/** Keeps each message once, however many windows it is in. */
export class Archive implements Summer, Sweeper {
  private readonly spentPages: Agenda;
  private messageNumber = 0;

  constructor(
    private readonly store: StateStore,
    private readonly ledger: Ledger,
  ) {
    this.spentPages = new Agenda(store, ledger, TABLES.spentMessagePages);
  }

  /** Changes the list in place: nothing here fails, so there is never anything to undo. */
  add(sum: Json | undefined, message: Envelope, last: boolean): MessageList {
    if (last) {
      this.messageNumber = this.ledger.sequence++;
      putMessage(this.store, TABLES.messages + sortable(this.messageNumber), message);
    }
    const list = (sum as MessageList | undefined) ?? { pages: [], references: [] };
    list.references.push(2 * this.messageNumber + (last ? 1 : 0));
    if (list.references.length < PAGE_REFERENCES) return list;
    const page = this.ledger.sequence++;
    this.store.set(TABLES.messagePages + sortable(page), list.references);
    list.pages.push(page);
    return { pages: list.pages, references: [] };
  }

  merge(earlier: Json, later: Json): MessageList {
    const [first, second] = [earlier as MessageList, later as MessageList];
    return { pages: first.pages.concat(second.pages), references: first.references.concat(second.references) };
  }

  /** About how many messages the list has. */
  lengthOf({ pages, references }: MessageList): number {
    return pages.length * PAGE_REFERENCES + references.length;
  }

  /** In their order of arrival, from the one at index `from`. */
  *messages({ pages, references }: MessageList, from = 0): Generator<Envelope, undefined> {
    const all = Float64Array.from(pages.flatMap((page) => this.page(sortable(page))).concat(references)).sort();
    for (const reference of all.subarray(from)) yield getMessage(this.store, messageKey(reference));
  }

  /** Deletes a short list's messages at once, and leaves full pages to `sweepSome`, so that no commit grows large. */
  release({ pages, references }: MessageList): void {
    this.deleteMessages(references);
    for (const page of pages) this.spentPages.add(0, sortable(page), Keys.NONE, null);
  }

  get due(): boolean {
    return this.spentPages.size > 0;
  }

  sweepSome(): void {
    const slot = this.spentPages.first();
    this.deleteMessages(this.page(slot.name));
    this.store.delete(TABLES.messagePages + slot.name);
    this.spentPages.remove(slot);
  }

  flush(): void {
    this.spentPages.flush();
  }

  private page(name: string): readonly number[] {
    return this.store.get(TABLES.messagePages + name) as readonly number[];
  }

  private deleteMessages(references: readonly number[]): void {
    for (const reference of references) if (reference % 2 === 1) deleteMessage(this.store, messageKey(reference));
  }
}

function messageKey(reference: number): string {
  return TABLES.messages + sortable(Math.floor(reference / 2));
}
