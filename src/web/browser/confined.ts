// src/threads/confined.ts for a browser's worker, which the page can end as a whole.
import { decodeArrowSchema, decodeGroup } from '../../tables/files/parquet/tasks.js'

const tasks = { decodeArrowSchema, decodeGroup }

export const confine = async (): Promise<object> => ({
  run: async (name: keyof typeof tasks, input: never) => tasks[name](input),
  close: async () => {},
})
