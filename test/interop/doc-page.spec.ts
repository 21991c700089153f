import { readFileSync } from 'node:fs';
import type { Browser, BrowserContextOptions } from 'playwright-core';
import { renderPage } from '../../src/codegen/doc/index.js';
import { compileContract } from '../../src/contract/parse-contract.js';
import { launchChromium } from '../support/chromium.js';
import { largeContract } from '../support/large-contract.js';

const IRC = readFileSync(new URL('../../contracts/irc.con', import.meta.url), 'utf8');
const MARKUP = '</title></svg></pre><script>document.title=1</script><img src=x>&amp;';
const HOSTILE = `+NAME("${MARKUP}"). +VSN("${MARKUP}").
  +TYPES '"${MARKUP}'() :: {'${MARKUP}', "${MARKUP}", #'${MARKUP}'{'${MARKUP}' :: 1}} "${MARKUP}".
  +STATE '"${MARKUP}' '"${MARKUP}'() => atom() & '"${MARKUP}' | integer() & stop.`;

// These exist in the browser. The DOM's own types would become global to the whole project.
declare const document: any, getComputedStyle: any;

let browser: Browser;

beforeAll(async () => {
  browser = await launchChromium();
}, 60_000);

afterAll(() => browser?.close());

async function open(source: string, options: BrowserContextOptions = {}) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, ...options });
  const complaints: string[] = [];
  page.on('console', (message) => complaints.push(message.text()));
  page.on('request', (request) => complaints.push(request.url()));
  await page.setContent(await renderPage(compileContract(source, {})));
  return { page, complaints };
}

describe('the page of ubf doc, in Chromium', () => {
  it('leads from the diagram to a state, and from its rule to a type with its note and example', async () => {
    const { page, complaints } = await open(IRC);
    await page.locator('svg:visible a', { hasText: 'active' }).click();
    const state = page.locator(':target');
    expect(await state.locator('tbody tr').count()).toBe(5);
    await state.getByRole('link', { name: 'changeNick()' }).click();
    expect(await page.locator(':target').innerText()).toMatch(
      /\{nick, nick\(\)\}\s+Gives false if the nick is taken\.\s+TYPESCRIPT\s+type ChangeNick = \['nick', Nick\];\s+EXAMPLE\s+\{nick, "nick"\}/,
    );
    expect(complaints).toEqual([]);
  });

  it("shows a contract's markup as text", async () => {
    const { page, complaints } = await open(HOSTILE);
    expect(await page.locator('script, img').count()).toBe(0);
    expect(await page.title()).toContain(MARKUP);
    for (const place of ['h1', '.facts', 'h3', 'pre', '.type .note', '.example', 'svg title']) {
      expect(await page.locator(place).first().textContent()).toContain(MARKUP);
    }
    expect(complaints).toEqual([]);
  });

  it.each([
    ['the chat', IRC, 2],
    ['forty states', largeContract(40), 41],
    ['long names', HOSTILE, 2],
  ])('draws %s with every text in its box, and no box on another', async (_, source, states) => {
    const { page } = await open(source);
    expect(await page.locator('svg:visible .state').count()).toBe(states);
    const faults = await page
      .locator('svg:visible :is(.state, .label)')
      .evaluateAll((groups: any[]) => {
        const boxes = groups.map((group) => group.querySelector('rect')!.getBoundingClientRect());
        return groups.flatMap((group, i) => {
          const box = boxes[i]!;
          const spills = [...group.querySelectorAll('text')]
            .map((text) => text.getBoundingClientRect())
            .some(
              (text) => text.left < box.left || text.right > box.right || text.bottom > box.bottom,
            );
          const collides = boxes
            .slice(0, i)
            .some(
              (other) =>
                other.left < box.right &&
                box.left < other.right &&
                other.top < box.bottom &&
                box.top < other.bottom,
            );
          return spills || collides ? [group.textContent] : [];
        });
      });
    expect(faults).toEqual([]);
  });

  it.each([360, 1280])('needs no scrolling sideways at %d pixels', async (width) => {
    for (const source of [largeContract(40), HOSTILE]) {
      const { page } = await open(source, { viewport: { width, height: 800 } });
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(
        width,
      );
    }
  });

  it('shows the whole diagram at 390 pixels, and a small one at its full size', async () => {
    for (const source of [IRC, largeContract(40)]) {
      const { page } = await open(source, { viewport: { width: 390, height: 800 } });
      const svg = page.locator('svg:visible');
      const { x, width } = (await svg.boundingBox())!;
      expect(x + width).toBeLessThan(390);
      if (source === IRC) expect(width).toBeCloseTo(Number(await svg.getAttribute('width')), 0);
    }
  });

  it.each(['light', 'dark'] as const)('follows a %s colour scheme', async (colorScheme) => {
    const { page } = await open(IRC, { colorScheme });
    const [ink, paper] = await page.evaluate(() => {
      const { color, backgroundColor } = getComputedStyle(document.body);
      return [color, backgroundColor].map((rgb) => Number(/\d+/.exec(rgb)![0]));
    });
    expect((paper! - ink!) * (colorScheme === 'light' ? 1 : -1)).toBeGreaterThan(180);
  });
});
