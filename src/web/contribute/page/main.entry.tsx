document.title = 'Contribute your figures'
