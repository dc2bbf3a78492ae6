// In place of src/jobs/file.ts: a job's text is parsed once.
import * as real from '../../../src/jobs/file.js'
import { once } from './once.js'

export * from '../../../src/jobs/file.js'

export const parseJob = once(real.parseJob, (text) => text)
