// Jest's Node environment, with an ordinary global object.
//
// Jest gives each spec file a global object that is a proxy behind V8's interceptors, so every
// mention of `Array`, `Math` or `Buffer` is a call that no compiler can remove. A codec's loop
// then takes several times as long as it does in an app.
import { TestEnvironment } from 'jest-environment-node';
import vm from 'node:vm';

export default class extends TestEnvironment {
  constructor(...settings) {
    const { createContext } = vm;
    // Jest has no option for how its context is made.
    vm.createContext = () => createContext(vm.constants.DONT_CONTEXTIFY);
    try {
      super(...settings);
    } finally {
      vm.createContext = createContext;
    }
  }
}
