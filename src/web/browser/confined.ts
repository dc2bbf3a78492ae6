// src/threads/confined.ts for a browser's worker, which the page can end as a whole.
import { decodeGroup } from '../../tables/files/parquet/group.js'

export const confine = async (): Promise<object> => ({
  run: (_name: string, input: never) => decodeGroup(input),
  close: async () => {},
})
