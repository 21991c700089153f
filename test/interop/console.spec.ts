// The built console and the example's chat page, in Chromium.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import type { Browser, Locator } from 'playwright-core';
import { onCleanup } from '../support/apps.js';
import { launchChromium } from '../support/chromium.js';
import { scratch } from '../support/cli.js';
import { faultyNetwork } from '../support/faulty-network.js';
import { startProcess } from './peers/process.js';

/** Records, lists, alternatives, a recursive type and a secret, through three states. */
const DEPOT = `+NAME("depot"). +VSN("1.0").
+TYPES
  pin()      :: ubfstring() "@secret";
  login()    :: {login, pin()};
  item()     :: #item{sku :: ubfstring(), count :: 1..99};
  delivery() :: pickup | #courier{street :: ubfstring(), floor :: integer()?};
  % Orders these items, to be fetched or brought.
  order()    :: #order{items :: [item()]+, delivery :: delivery()};
  box()      :: {box, box(), box()} | empty;
  pack()     :: {pack, box()};
  cancel()   :: cancel;
  pay()      :: {pay, float()};
  ok()       :: ok;
  placed()   :: {placed, 1..9999};
  shipped()  :: {shipped, ubfstring()}.
+STATE guest
  login() => ok() & shopping.
+STATE shopping
  order() => placed() & paying;
  pack()  => ok() & shopping;
  EVENT   => shipped().
+STATE paying
  pay()    => ok() & shopping;
  cancel() => ok() & stop.
`;
const MARKUP = '<img src=x onerror=alert(1)>';

let browser: Browser;
beforeAll(async () => void (browser = await launchChromium()), 60_000);
afterAll(() => browser?.close());

async function visit(url: string, width = 1280) {
  const page = await browser.newPage({ viewport: { width, height: 800 } });
  onCleanup(() => page.close());
  page.setDefaultTimeout(15_000);
  // Chromium logs each violation of the page's policy.
  const complaints: string[] = [];
  page.on('console', (message) => complaints.push(message.text()));
  page.on('pageerror', (error) => complaints.push(error.message));
  await page.goto(url);
  return Object.assign(page, { complaints });
}

function consoleOf(contract: string, ...flags: string[]) {
  const file = scratch({ 'service.con': contract })('service.con');
  return startProcess(process.execPath, [
    'dist/esm/cli/main.js',
    'console',
    file,
    ...flags,
  ]).printed(/^(http\S+)\n/m);
}

async function example() {
  const app = startProcess(process.execPath, ['build/examples/irc/main.js'], {
    UBF_PORT: '0',
    PORT: '0',
  });
  return app.port(/chat page is at http:\/\/127\.0\.0\.1:(\d+)\//);
}

const press = (place: Pick<Locator, 'getByRole'>, name: string) =>
  place.getByRole('button', { name, exact: true }).click();

async function sayRaw(session: Locator, text: string, answer: string) {
  const count = await session.locator(answer).count();
  await session.getByLabel('Raw message').fill(text);
  await press(session, 'Send raw');
  await session.locator(answer).nth(count).waitFor();
}

describe('the console', () => {
  it('walks a service with records, lists and alternatives through its states', async () => {
    const page = await visit(await consoleOf(DEPOT), 390);
    const reach = async (state: string, legal: string[]) => {
      await page.locator('svg:visible .current .name', { hasText: state }).waitFor();
      expect(await page.locator('.requests button').allTextContents()).toEqual(legal);
    };
    await reach('guest', ['login']);
    for (const key of ['Enter', '4', '7', '1', '1', 'Enter']) await page.keyboard.press(key);
    await reach('shopping', ['order', 'pack']);

    await press(page, 'pack');
    await page.getByRole('combobox').selectOption('{box, box(), box()}');
    await press(page, 'Send pack');
    await press(page, 'order');
    await page.getByText('Orders these items').waitFor();
    for (let i = 0; i < 2; i++) await press(page, 'Add to items');
    const input = (name: string) => page.getByRole('textbox', { name, exact: true });
    for (const [i, sku] of ['tea "no. 1"', 'dropped', MARKUP].entries()) {
      await input('sku').nth(i).fill(sku);
      await input('count')
        .nth(i)
        .fill(String(i + 1));
    }
    await page.getByRole('button', { name: 'Remove' }).nth(1).click();
    await page.getByLabel('delivery: alternative').selectOption('#courier');
    await input('street').fill('Åsgatan');
    await page.getByLabel('floor: alternative').selectOption('undefined');
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
    await press(page, 'Send order');
    await reach('paying', ['pay', 'cancel']);

    await sayRaw(page.locator('.session'), '{pay, "later"}', '.is-breach');
    await press(page, 'cancel');
    await press(page, 'Send cancel');
    await page.locator('.is-end').waitFor();
    expect(await page.locator('.is-call span').allTextContents()).toEqual([
      "{login, '<secret>'}",
      '{pack, {box, empty, empty}}',
      `{order, [{item, "tea \\"no. 1\\"", 1}, {item, "${MARKUP}", 3}], {courier, "Åsgatan", undefined}}`,
      '{pay, "later"}',
      'cancel',
    ]);
    expect(await page.locator('.path').textContent()).toBe('guest → shopping → paying → stop');
    expect(await page.locator('svg:visible .taken').count()).toBe(4);
    expect(await page.locator('img').count()).toBe(0);
    expect(page.complaints).toEqual([]);
  }, 60_000);

  it("shows a contract's markup as text, and keeps metadata over a reload", async () => {
    const page = await visit(
      await consoleOf(`+NAME("${MARKUP}"). +VSN("1"). +TYPES '${MARKUP}'() :: {a, integer()} "${MARKUP}".
        +STATE '${MARKUP}' '${MARKUP}'() => integer() & stop.`),
    );
    await press(page, 'Metadata');
    await page.getByRole('textbox', { name: 'Metadata' }).fill('x-tenant: north');
    await page.reload();
    for (const place of ['.session header', '.requests', '.compose .note', 'svg .current'])
      expect(await page.locator(place).first().textContent()).toContain(MARKUP);
    await press(page, 'Export test');
    expect(await page.getByRole('textbox', { name: 'Test' }).inputValue()).toContain(
      "{ 'x-tenant': process.env.UBF_X_TENANT }",
    );
    expect([await page.locator('img').count(), page.complaints]).toEqual([0, []]);
  }, 60_000);

  it('exports what two sessions said as a test that passes', async () => {
    const page = await visit(`http://127.0.0.1:${await example()}/console`);
    const [ann, bob] = [1, 2].map((n) => page.getByRole('region', { name: `Session ${n}` }));
    await sayRaw(ann!, 'groups', '.is-breach');
    await press(page, 'New session');
    for (const [session, nick] of [
      [ann!, 'ann'],
      [bob!, 'bob'],
    ] as const)
      for (const text of ['logon', `{nick, "${nick}"}`, '{join, "nest"}'])
        await sayRaw(session, text, '.is-reply');
    await sayRaw(bob!, `{msg, "nest", "it's \${me}"}`, '.is-reply');
    await ann!.locator('.is-event', { hasText: "it's" }).waitFor();
    await press(page, 'Export test');
    const test = await page.getByRole('textbox', { name: 'Test' }).inputValue();
    expect(test).toContain(
      "await expect(session1).toReceiveEvent(['msg', 'bob', 'nest', 'it\\'s ${me}']);",
    );

    const folder = 'test/recorded';
    mkdirSync(folder, { recursive: true });
    onCleanup(() => rmSync(folder, { recursive: true }));
    writeFileSync(
      `${folder}/chat.spec.ts`,
      test
        .replace("AppModule } from './app", "IrcModule as AppModule } from '../../examples/irc/irc")
        .replace("'./irc.contract", "'../../examples/irc/irc.contract")
        .replace(/\['ok', '.*?'\]/g, "['ok', expect.any(String)]"),
    );
    const jest = startProcess('npm', [
      'run',
      '-s',
      'jest',
      '--',
      '--selectProjects',
      'default',
      '-i',
      '--testPathPatterns',
      folder,
    ]);
    expect(await jest.finished).toMatch(/Tests:.*1 passed/);
  }, 120_000);
});

describe("the example's chat page", () => {
  it('loses nothing while one of two pages is offline', async () => {
    const port = await example();
    const network = await faultyNetwork(port);
    const member = async (port: number) => {
      const page = await visit(`http://127.0.0.1:${port}/`);
      await page.getByText('has joined').first().waitFor();
      const say = async (text: string) => {
        await page.getByLabel('Message').fill(text);
        await page.keyboard.press('Enter');
      };
      return Object.assign(page, { say });
    };
    const [ann, bob] = [await member(port), await member(network.port)];
    await ann.say('one');
    await bob.getByText('one').waitFor();

    network.isDown = true;
    network.cut();
    await bob.getByText('reconnecting').waitFor();
    for (const text of ['two', MARKUP]) await ann.say(text);
    await ann.getByText(MARKUP).waitFor();
    await bob.say('four');
    network.isDown = false;

    for (const page of [ann, bob]) {
      await page.getByText('four').waitFor();
      const lines = await page.locator('main p:not(.notice)').allTextContents();
      expect(lines.map((line) => line.replace(/^\S+ /, ''))).toEqual([
        'one',
        'two',
        MARKUP,
        'four',
      ]);
    }
    expect(await ann.getByText('has left').count()).toBe(0);
    expect(ann.complaints).toEqual([]);
  }, 60_000);
});
