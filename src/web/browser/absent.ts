// Stands for the libraries that only evaluating and decrypting need. They are imported on first use.
throw new Error('A page has neither SEAL nor its decompression.')
