// The parser library takes longer to load than most jobs take to read, and most have no expression.
import { createRequire } from 'node:module'
import type * as ohm from 'ohm-js'

export const loadOhm = (): typeof ohm => createRequire(import.meta.url)('ohm-js')
