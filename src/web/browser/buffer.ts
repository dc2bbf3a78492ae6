// Stands for Node's global Buffer.
export { Buffer } from 'buffer/index.js'
