// What is read and written in Nest's container of modules, beyond what it documents.
import type { Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';

/** Calls back with the strategy of each of the app's microservices, also those that are connected later. */
export function forEachStrategy(
  modules: ModulesContainer,
  visit: (strategy: object) => void,
): void {
  modules.getRpcTargetRegistry<object>().subscribe(visit);
}

/** Nest destroys modules in order of distance from the root. */
export function destroyFirst(modules: ModulesContainer, type: Type): void {
  for (const module of modules.values()) if (module.metatype === type) module.distance = -1;
}

export function controllersOf(modules: ModulesContainer): Type<object>[] {
  return [...modules.values()].flatMap(
    ({ controllers }) => [...controllers.keys()] as Type<object>[],
  );
}
