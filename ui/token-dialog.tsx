import type { VNode } from 'preact';
import { setToken } from './api.js';

const dialog = (): HTMLDialogElement => document.querySelector<HTMLDialogElement>('#token')!;

export function askForToken(): void {
  dialog().showModal();
}

function save(event: Event): void {
  event.preventDefault();
  const input = dialog().querySelector('input')!;
  setToken(input.value.trim());
  input.value = '';
  dialog().close();
}

export function TokenDialog(): VNode {
  return (
    <dialog id="token" aria-labelledby="token-title">
      <form onSubmit={save}>
        <h2 id="token-title">Admin token</h2>
        <p class="muted">
          A node that was started with <code>MILLRACE_ADMIN_TOKEN</code> asks for it before it shows data or pauses.
          This tab keeps the token until it is closed. Save an empty one to forget it.
        </p>
        <input type="password" aria-label="Token" autocomplete="off" pattern="[ -~]*" />
        <div class="controls">
          <button type="button" onClick={() => dialog().close()}>
            Cancel
          </button>
          <button class="primary">Save</button>
        </div>
      </form>
    </dialog>
  );
}
