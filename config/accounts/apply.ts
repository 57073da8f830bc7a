import type { MapHandler } from 'millrace';

interface AccountEvent {
  account: string;
  /** A withdrawal is negative. */
  cents: number;
}

/** Whether a withdrawal is covered depends on all that came before it, so each account's events must keep their order. */
const apply: MapHandler<number> = (message, { state }) => {
  const { account, cents } = message.json<AccountEvent>();
  const before = state.get() ?? 0;
  const accepted = before + cents >= 0;
  const balance = accepted ? before + cents : before;
  state.set(balance);
  return { value: { account, cents, accepted, balance } };
};

export default apply;
