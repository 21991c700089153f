/** The bundle of `page/`, which scripts/build-console.js puts here. Run from source, there is none. */
export const PAGE_SCRIPT = String(`document.body.textContent = 'The page needs npm run build.';`);
