import { get } from 'node:http';
import { expect } from 'chai';
import { until } from '../test/support/basics.js';
import { openBrowser } from './support/browser.js';
import { fileSink, killAll, Pipeline } from './support/pipeline.js';

const TOKEN = 'test-token';
const markup = (where) => `<img class=planted src=/${where} onerror=alert(1)><script class=planted>alert(2)</script>`;
const [KEY, VALUE, ERROR, HALT] = ['key', 'value', 'error', 'halt'].map(markup);
const HANDLERS = `
export function keep(message, { state }) {
  const { text, error } = message.json();
  if (error) throw new Error(error);
  state.set({ text });
  return { value: message.value };
}
export function strict(messages) {
  return messages.map((message) => (message.json().halt ? new Error(message.json().halt) : 'written'));
}`;

describe('the dashboard', function () {
  this.timeout(180_000);
  const complaints = [];
  const requests = [];
  let pipeline, node, origin, browser, page;

  const button = (name) => page.getByRole('button', { name, exact: true });
  const panel = (name) => page.getByRole('region', { name, exact: true });
  const box = (name) => page.locator(`.box[title="${name}"]`);
  const shows = (where, text) => where.getByText(text).first().waitFor();

  before(async function () {
    browser = await openBrowser(this);
    pipeline = new Pipeline();
    pipeline.write('handlers.js', HANDLERS);
    pipeline.feed([{ key: KEY, text: VALUE }]);
    const vertices = [
      { name: 'in', source: { file: { path: 'in.jsonl', follow: true }, keyBy: ['key'] } },
      { name: 'keep', partitions: 2, udf: { handler: './handlers.js#keep' } },
      {
        name: 'out',
        limits: { bufferMaxLength: 10 },
        sink: { udsink: { handler: './handlers.js#strict' }, retryStrategy: { backoff: { steps: 1 } } },
      },
      fileSink('dead'),
    ];
    const edges = [
      { from: 'in', to: 'keep' },
      { from: 'keep', to: 'out' },
      { from: 'keep', to: 'dead', carries: 'failed' },
    ];
    pipeline.define(vertices, { edges, ordered: { enabled: true } });
    node = pipeline.start('a', ['--threads', '1'], { MILLRACE_ADMIN_TOKEN: TOKEN });
    origin = `http://${await node.admin()}`;
    page = await browser.newPage({ colorScheme: 'light' });
    page.setDefaultTimeout(50_000);
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('dialog', (dialog) => (complaints.push('a script opened a dialog'), dialog.dismiss()));
    page.on('console', (line) => /Content.Security|Trusted/i.test(line.text()) && complaints.push(line.text()));
    page.on('request', (request) => requests.push(request.url()));
    const response = await page.goto(origin);
    expect(response.headers()['content-security-policy']).to.include("default-src 'none'; script-src 'self';");
  });

  afterEach(async () => {
    expect(await page.locator('.planted').count(), "elements made of users' text").to.equal(0);
    expect(complaints).to.eql([]);
    expect(requests.filter((url) => !url.startsWith(`${origin}/`))).to.eql([]);
  });

  after(async () => {
    await browser?.close();
    await killAll();
  });

  it('shows the graph, the charts, the nodes and what holds a watermark', async () => {
    await shows(page, 'Nothing is held up');
    expect(await page.locator('.box strong').allTextContents()).to.have.members(['in', 'keep', 'out', 'dead']);
    await shows(box('keep'), '2 replicas');
    await shows(panel('Nodes'), 'keep [0, 1]');
    await shows(panel('Vertex keep'), 'It is held by source "in"');
    await page.locator('.chart .line').nth(2).waitFor({ state: 'attached' });
  });

  it('gives the page under any host name, but its figures only with the token', async () => {
    const statusOf = (path, headers = {}) =>
      new Promise((resolve) =>
        get(origin + path, { headers: { host: 'millrace.test', ...headers } }, (it) => resolve(it.resume().statusCode)),
      );
    expect(await statusOf('/')).to.equal(200);
    expect(await statusOf('/api/v1/dashboard')).to.equal(403);
    expect(await statusOf('/api/v1/dashboard', { authorization: `Bearer ${TOKEN}` })).to.equal(200);
  });

  it('asks for the token, and then looks up state, by keyboard alone', async () => {
    await box('keep').focus();
    await page.keyboard.press('ArrowLeft');
    await panel('Vertex in').waitFor();
    await page.keyboard.press('ArrowRight');
    await page.getByLabel('Key to look up').fill(KEY);
    await page.keyboard.press('Enter');
    await shows(panel('State'), 'This needs the admin token.');
    await button('Enter token').press('Enter');
    await page.keyboard.type(`${TOKEN}\n`);
    await button('Look up').press('Enter');
    await shows(panel('State'), VALUE);
  });

  it('tails messages, and shows dead letters with their cause', async () => {
    await button('Follow').click();
    await shows(panel('Live tail'), 'following');
    pipeline.feed([{ key: KEY, text: VALUE }]);
    await shows(panel('Live tail'), KEY);
    await shows(panel('Live tail'), `"text":"${VALUE}"`);

    await box('dead').click();
    await button('Follow').click();
    await shows(panel('Live tail'), 'following');
    pipeline.feed([{ key: KEY, error: ERROR }]);
    await shows(panel('Dead letters'), ERROR);
    await shows(panel('Live tail'), `x-millrace-error: ${ERROR}`);
    await button('Stop').click();
  });

  it('pauses and resumes', async () => {
    await button('Pause').click();
    await shows(page.getByRole('status'), 'Paused');
    expect((await node.status()).phase).to.equal('Paused');
    await button('Resume').click();
    await shows(page.getByRole('status'), 'Running');
  });

  it('says why the pipeline is stuck, and shows the back pressure', async () => {
    pipeline.feed([{ key: KEY, halt: HALT }, ...Array.from({ length: 50 }, () => ({ key: KEY }))]);
    await shows(page.getByRole('list', { name: 'Findings' }), HALT);
    await shows(box('out'), 'halted');
    await shows(page.locator('.edge.bad'), 'full');
    await button('Show out').click();
    await shows(panel('Vertex out'), HALT);
  });

  it("follows the system's theme unless one is chosen", async () => {
    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
    const light = await background();
    await page.emulateMedia({ colorScheme: 'dark' });
    expect(await background()).not.to.equal(light);
    await page.getByLabel('Theme').selectOption('light');
    await until('it is light again', async () => (await background()) === light);
  });

  it('says so when the node has gone', async () => {
    await node.kill9();
    await shows(page.getByRole('alert'), 'The node does not answer.');
  });
});
