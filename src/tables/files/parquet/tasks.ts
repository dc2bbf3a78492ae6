// What runs on a thread that can be ended, since its libraries believe the lengths in a file.
export { decodeArrowSchema } from './arrow.js'
export { decodeGroup } from './group.js'
