# Evaluates each expression on the rows. An expression that R cannot parse or evaluate gives null.
input <- jsonlite::fromJSON(file("stdin"))
rows <- transform(input$rows, seen = as.Date(seen), left = as.Date(left))
values <- lapply(input$expressions, function(text) tryCatch({
  value <- suppressWarnings(eval(parse(text = text), rows))
  value <- if (is.factor(value) || is.character(value)) as.character(value) else as.numeric(value)
  rep_len(value, nrow(rows))
}, error = function(error) NULL))
cat(jsonlite::toJSON(values, digits = NA, na = "null", null = "null"))
