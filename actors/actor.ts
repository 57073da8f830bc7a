/** Typed, bounded actors on nact. */
import { dispatch, spawn, start, stop, type ActorSystemRef, type Ref } from 'nact';
import { asError } from '../src/errors.js';

/** Every sender bounds its own mail, by credit or by merging, so a mailbox this deep is a bug. */
const MAILBOX_CAPACITY = 50_000;

interface Mail {
  readonly kind: string;
}

export interface Address<M extends Mail> {
  /** Mail to an actor that has stopped is dropped. */
  tell(mail: M): void;
  /** Replaces mail of the same kind that still waits, and keeps its place. */
  tellLatest(mail: M): void;
}

export interface Behaviour<M extends Mail> {
  /** Never waits: slow work sends mail when it is done, so that control mail is always heard. */
  receive(mail: M): void;
  /** Runs when the actor stops, to cancel its timers. */
  dispose?(): void;
}

/** Where actors are spawned: the system, or another actor. Stopping it stops them. */
export class Parent {
  protected stopped = false;
  private readonly children = new Set<Parent>();
  private spawned = 0;

  protected constructor(
    protected ref: ActorSystemRef | Ref<unknown>,
    /** Shared by a whole system. */
    protected readonly traffic: { waiting: number },
  ) {}

  static system(): Parent {
    return new Parent(start(), { waiting: 0 });
  }

  /** Mail not yet handled in the whole system. A virtual clock moves only when there is none. */
  get waitingMail(): number {
    return this.traffic.waiting;
  }

  /** `onCrash` hears what `receive` threw, after the actor has been stopped. */
  spawn<M extends Mail>(
    name: string,
    onCrash: (error: Error) => void,
    behaviourOf: (self: Actor<M>) => Behaviour<M>,
  ): Actor<M> {
    // A reference is a path, so a respawned actor needs a new name or it would get its predecessor's mail.
    const uniqueName = `${name.replace(/[^\w-]/g, '_')}-${this.spawned++}`;
    const actor = new Actor<M>(this.ref, this.traffic, uniqueName, onCrash, () => this.children.delete(actor));
    this.children.add(actor);
    actor.become(behaviourOf(actor));
    return actor;
  }

  stop(): void {
    if (this.stopped) return;
    this.stopped = true;
    for (const child of [...this.children]) child.stop();
    stop(this.ref);
  }
}

interface Letter<M> {
  mail: M;
}

export class Actor<M extends Mail> extends Parent implements Address<M> {
  private behaviour: Behaviour<M> | undefined;
  private readonly latest = new Map<string, Letter<M>>();
  private readonly requests = new Set<() => void>();
  private waiting = 0;

  constructor(
    parent: ActorSystemRef | Ref<unknown>,
    traffic: { waiting: number },
    name: string,
    private readonly onCrash: (error: Error) => void,
    private readonly onStop: () => void,
  ) {
    super(parent, traffic);
    // Errors are caught here: nact's own supervision skips the failed mail and goes on, which would leave a gap.
    const handle = (_state: unknown, letter: Letter<M>): boolean => {
      this.open(letter);
      return true;
    };
    this.ref = spawn(parent, handle, name, { initialState: true });
  }

  become(behaviour: Behaviour<M>): void {
    this.behaviour = behaviour;
  }

  tell(mail: M): void {
    this.post({ mail });
  }

  tellLatest(mail: M): void {
    const waiting = this.latest.get(mail.kind);
    if (waiting !== undefined) {
      waiting.mail = mail;
    } else {
      const letter = { mail };
      this.latest.set(mail.kind, letter);
      this.post(letter);
    }
  }

  /** Sends mail that carries `done`, and resolves when the actor calls that, or has stopped. */
  request(mailOf: (done: () => void) => M): Promise<void> {
    if (this.stopped) return Promise.resolve();
    return new Promise((resolve) => {
      const done = (): void => {
        this.requests.delete(done);
        resolve();
      };
      this.requests.add(done);
      this.tell(mailOf(done));
    });
  }

  override stop(): void {
    if (this.stopped) return;
    super.stop();
    this.traffic.waiting -= this.waiting;
    this.onStop();
    this.behaviour?.dispose?.();
    for (const done of [...this.requests]) done();
  }

  private post(letter: Letter<M>): void {
    if (this.stopped) return;
    if (this.waiting >= MAILBOX_CAPACITY) return this.crash(new Error(`a mailbox has over ${MAILBOX_CAPACITY} mails`));
    this.waiting++;
    this.traffic.waiting++;
    dispatch(this.ref as Ref<Letter<M>>, letter);
  }

  private open(letter: Letter<M>): void {
    if (this.stopped) return;
    this.waiting--;
    this.traffic.waiting--;
    if (this.latest.get(letter.mail.kind) === letter) this.latest.delete(letter.mail.kind);
    try {
      this.behaviour!.receive(letter.mail);
    } catch (error) {
      this.crash(asError(error));
    }
  }

  private crash(error: Error): void {
    this.stop();
    this.onCrash(error);
  }
}
