import { movable } from '../../threads/movable.js'
import { runInWorker } from '../../threads/pool.js'
import type * as tasks from './tasks.js'

type Tasks = typeof tasks

/** Runs one of the tasks on a worker thread. The bytes in `moved` are gone from this thread afterwards. */
export function work<Name extends keyof Tasks>(
  name: Name,
  input: Parameters<Tasks[Name]>[0],
  moved: readonly Uint8Array[] = [],
): Promise<ReturnType<Tasks[Name]>> {
  return runInWorker('src/jobs/light/tasks.js', name, input, [...new Set(moved.flatMap(movable))])
}
