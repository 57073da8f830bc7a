import { needTool } from './tools.js';

/** Chromium would otherwise call home at every start. */
const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/** Headless Chromium; without it the test or suite is skipped. Pass mocha's `this`. */
export async function openBrowser(context: Mocha.Context) {
  const executablePath = needTool(context, 'chromium');
  const { chromium } = await import('playwright-core');
  return chromium.launch({ executablePath, args: QUIET });
}
