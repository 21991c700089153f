// Finds the source of what is imported by its built name: `./a.js` is `./a.ts` where there is one.
// Every spec file asks the same thousands of questions, so the answers are kept.
const { existsSync } = require('node:fs');
const { join } = require('node:path');

const answers = new Map();

function sourceOf(specifier, folder) {
  if (!specifier.startsWith('.') || folder.includes('node_modules')) return specifier;
  const source = specifier.replace(/\.(c?)js$/, '.$1ts');
  return existsSync(join(folder, source)) ? source : specifier;
}

module.exports = (specifier, options) => {
  const { basedir, conditions, defaultResolver } = options;
  const question = `${basedir}\0${specifier}\0${conditions}`;
  if (!answers.has(question))
    answers.set(question, defaultResolver(sourceOf(specifier, basedir), options));
  return answers.get(question);
};
