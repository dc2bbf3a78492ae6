# Runs a job through the mhe command.

mhe_run <- function(job, try = FALSE, report = NULL,
                    home = getOption("mhe.home"), session = getOption("mhe.session")) {
  folder <- tempfile("mhe")
  dir.create(folder, mode = "0700")
  on.exit(unlink(folder, recursive = TRUE))
  file <- if (is.list(job)) write_job(job, file.path(folder, "job.json")) else path.expand(job)
  is_trial <- !isFALSE(try)
  call_mhe(c(
    "job", if (is_trial) "try" else c("run", if (!isTRUE(getOption("mhe.verbose"))) "--quiet"),
    path_flag("--data", if (is.character(try)) try),
    path_flag("--home", home), path_flag("--session", session),
    path_flag("--report", report), path_flag("--save", folder),
    "--", file
  ))
  read_result(folder, is_trial)
}

path_flag <- function(flag, paths) {
  if (length(paths) > 0) paste0(flag, "=", path.expand(paths))
}

# R has no scalars, so these fields are lists even if they have one value.
LIST_FIELDS <- c("bins", "codes", "columns", "groups", "predictors", "probabilities", "sites", "times")
FIELDS_BY_COLUMN <- c("categories", "missing")
# Any other field that is given as a name, or as ~name, is a column.
EXPRESSION_FIELDS <- c("weights", "where")

as_fields <- function(job) {
  job <- Filter(Negate(is.null), job)
  for (name in names(job)) {
    value <- job[[name]]
    job[[name]] <- if (name == "formula" && is.language(value)) {
      as_source(value)
    } else if (name %in% EXPRESSION_FIELDS && is.language(value)) {
      as_expression(value)
    } else if (is.language(value)) {
      column_of(without_tilde(value))
    } else if (name == "derive" && is.list(value)) {
      lapply(value, function(each) if (is.language(each)) as_expression(each) else each)
    } else if (name == "analyses") {
      lapply(value, as_fields)
    } else if (name %in% FIELDS_BY_COLUMN && is.list(value)) {
      lapply(value, as.list)
    } else if (name %in% c(LIST_FIELDS, FIELDS_BY_COLUMN) && !is.list(value)) {
      as.list(unname(value))
    } else {
      value
    }
  }
  job
}

# Gives a formula or an expression as the sites read it. They know Surv and ns without their packages.
as_source <- function(expression) {
  unqualified <- function(part) {
    if (!is.call(part)) return(part)
    if (identical(part[[1]], as.name("::"))) return(part[[3]])
    as.call(lapply(as.list(part), unqualified))
  }
  paste(trimws(deparse(unqualified(expression), width.cutoff = 500, backtick = TRUE, control = NULL)), collapse = " ")
}

without_tilde <- function(part) {
  if (is.call(part) && identical(part[[1]], as.name("~")) && length(part) == 2) part[[2]] else part
}

as_expression <- function(part) as_source(without_tilde(part))

write_job <- function(job, path) {
  jsonlite::write_json(as_fields(job), path, auto_unbox = TRUE, digits = NA)
  path
}

# Passes on each line of progress as it comes, since a job may wait minutes for an approval.
call_mhe <- function(arguments) {
  command <- getOption("mhe.command", "mhe")
  if (!nzchar(Sys.which(command[[1]]))) {
    stop("The mhe command was not found. Install it, or give its path as options(mhe.command = ...).", call. = FALSE)
  }
  output <- pipe(paste(c(shQuote(c(command, arguments)), "2>&1 >", nullfile()), collapse = " "), "r")
  on.exit(close(output))
  said <- character()
  failure <- character()
  while (length(line <- readLines(output, 1, encoding = "UTF-8")) > 0) {
    # The command's error starts with its name, and ends what it says.
    if (length(failure) > 0 || startsWith(line, "mhe: ")) {
      failure <- c(failure, line)
    } else if (startsWith(line, "Warning: ")) {
      warning(sub("Warning: ", "", line, fixed = TRUE), call. = FALSE)
    } else {
      message(line)
      said <- utils::tail(c(said, line), 20)
    }
  }
  on.exit()
  if (close(output) != 0) stop(paste(if (length(failure) > 0) failure else said, collapse = "\n"), call. = FALSE)
}
