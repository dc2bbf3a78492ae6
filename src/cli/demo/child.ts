// The entry of the demo's processes: the `mhe` command, which ends if the demo is killed.
process.on('disconnect', () => process.exit(1))
await import('../main.js')

export {}
