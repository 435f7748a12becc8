# Fits a monotone curve to two unlinked data frames, through the service. Needs httr2 and jsonlite.
#
#   x, y                 The two data frames. Only the named columns are sent.
#   x_column, y_column   The names of X in `x` and of Y in `y`. Rows that lack them are left out.
#   shared               The names of any variables that both hold.
#   ...                  Other fields of the spec, as in noise = list(family = "laplace", sd = 83).
#                        Weights, strata, clusters and y_repeat may be the name of a column.
#                        `pairs` and `reference` may be data frames, with the columns of X and Y
#                        (or x and y) and any `weights`. A reference's shared columns go too.
#   timeout              Seconds to wait. After that, or after an interrupt, the job is canceled.
#
# Returns the curve's knots as a data frame, with `lower` and `upper` if bands were asked for.
# Its attribute "result" is the whole result, as a list. With `estimates`, the attribute of that
# name has a data frame for each request. With `imputations`, "donors" has a row for each row of
# `x` and a column for each imputation. It holds rows of `y`, counted from 1 as R does, or NA.
unlinked_fit <- function(x, y, x_column, y_column, shared = character(), ...,
                         url = Sys.getenv("UNLINKED_URL", "http://127.0.0.1:8000"),
                         api_key = Sys.getenv("UNLINKED_API_KEY"), timeout = 3600,
                         allow_http = FALSE) {
  local <- grepl("^http://(localhost|127[.0-9]+|\\[::1\\])(:[0-9]+)?(/|$)", url)
  if (!(local || allow_http || startsWith(url, "https://"))) {
    stop("Plain http would show the samples to the network. Use https, or allow_http = TRUE.")
  }

  spec <- Filter(Negate(is.null), list(...))
  x_column <- unname(x_column)
  y_column <- unname(y_column)
  kept <- list()
  for (side in c("x", "y")) {
    frame <- list(x = x, y = y)[[side]]
    by_row <- intersect(names(spec), paste0(side, c("_weights", "_strata", "_repeat", "_clusters")))
    named <- Filter(function(each) is.character(each) && length(each) == 1, spec[by_row])
    columns <- c(c(x = x_column, y = y_column)[side], sapply(named, unname, simplify = FALSE))
    found <- .unlinked_records(side, frame, columns, shared)
    kept[[side]] <- found$kept
    if (!all(found$kept)) {
      for (name in c(setdiff(by_row, names(named)), intersect("links", names(spec)))) {
        stop(name, " goes by row, so first remove the rows that lack a value.")
      }
    }
    spec[names(columns)] <- found$fields
    if (length(shared)) spec[[paste0(side, "_shared")]] <- found$shared
  }
  for (name in intersect(names(spec), c("pairs", "reference"))) {
    if (is.data.frame(frame <- spec[[name]])) {
      columns <- c(x = x_column, y = y_column)
      if (all(c("x", "y") %in% names(frame)) || x_column == y_column) columns <- c(x = "x", y = "y")
      if ("weights" %in% setdiff(names(frame), columns)) columns["weights"] <- "weights"
      held <- if (name == "reference") intersect(shared, names(frame))
      found <- .unlinked_records(name, frame, columns, held)
      spec[[name]] <- c(found$fields, if (length(held)) list(shared = found$shared))
    }
  }
  if (is.list(spec[["links"]])) {
    # A linker's table may hold names, which must not be sent.
    extra <- setdiff(names(spec[["links"]]), c("x", "y", "probability", "score", "relation"))
    if (length(extra)) stop("links takes x, y, and probability or score, not ", toString(extra))
  }
  if (is.numeric(known <- spec[["correlation"]])) {
    if (length(known) != 2) stop("Give correlation as c(estimate = 0.5, sd = 0.05).")
    if (is.null(names(known))) names(known) <- c("estimate", "sd")
    spec[["correlation"]] <- as.list(known)
  }
  spec <- .unlinked_plain(spec)
  for (name in intersect(names(spec), c("x_clusters", "y_clusters"))) {
    # Codes are sent for the labels, since jsonlite would round a long number.
    labels <- spec[[name]]
    if (is.object(labels)) labels <- as.character(labels)
    if (is.character(labels)) labels[!nzchar(trimws(labels))] <- NA
    if (is.double(labels) && any(abs(labels) >= 2^53, na.rm = TRUE)) {
      stop(name, " has numbers too long to have kept all their digits. Read the column as text.")
    }
    if (length(labels)) spec[[name]] <- match(labels, sort(unique(labels), method = "radix"))
  }
  # I keeps a single value an array.
  for (name in intersect(names(spec), c("pairs", "reference", "links"))) {
    arrays <- names(Filter(function(each) is.numeric(each) || is.logical(each), spec[[name]]))
    spec[[name]][arrays] <- lapply(spec[[name]][arrays], function(each) I(as.numeric(each)))
  }
  if (!is.null(spec$sensitivity)) spec$sensitivity <- I(spec$sensitivity)
  if (!is.null(spec$estimates)) {
    requests <- if ("kind" %in% names(spec$estimates)) list(spec$estimates) else spec$estimates
    spec$estimates <- lapply(unname(requests), function(request) {
      arrays <- intersect(names(request), c("adjust", "log", "levels", "x_cuts", "y_cuts"))
      replace(request, arrays, lapply(request[arrays], function(each) unname(as.list(each))))
    })
  }
  if (!is.null(spec$instruments)) spec$instruments <- unname(as.list(spec$instruments))
  # R would write an empty list as an array.
  if (identical(spec$bands, list())) spec$bands <- list(level = 0.9)

  request <- function(path, ...) {
    req <- httr2::request(paste0(sub("/$", "", url), "/v1/jobs", path))
    if (nzchar(api_key)) req <- httr2::req_auth_bearer_token(req, api_key)
    if (local) req <- httr2::req_options(req, noproxy = "*")
    req |>
      httr2::req_headers(...) |>
      httr2::req_options(followlocation = FALSE) |>
      httr2::req_retry(max_tries = 5) |>
      httr2::req_error(body = function(reply) {
        tryCatch(httr2::resp_body_json(reply, check_type = FALSE)$detail, error = function(e) NULL)
      })
  }
  answer <- function(req) httr2::resp_body_json(httr2::req_perform(req), simplifyVector = TRUE)

  # The key makes a retry safe. It leaves R's random numbers alone, so set.seed cannot repeat it.
  key <- paste(as.character(openssl::rand_bytes(16)), collapse = "")
  job <- request("", `Idempotency-Key` = key) |>
    httr2::req_body_json(spec, digits = NA, na = "null", json_verbatim = TRUE) |>
    answer()
  unfinished <- function() job$status %in% c("queued", "running")
  on.exit(if (unfinished()) {
    try(answer(httr2::req_method(request(paste0("/", job$id, "/cancel")), "POST")), silent = TRUE)
  })
  deadline <- Sys.time() + timeout
  while (unfinished()) {
    if (Sys.time() > deadline) stop("The job did not end within ", timeout, " s, and is canceled.")
    job <- answer(request(paste0("/", job$id), Prefer = "wait=5"))
  }
  if (job$status != "succeeded") stop("The job has the status ", job$status, ". ", job$error$detail)

  result <- job$result
  for (note in result$warnings$message) warning(note, call. = FALSE)
  curve <- result$knots
  for (limit in if (!is.null(result$bands)) c("lower", "upper")) {
    points <- result$bands$points
    curve[[limit]] <- stats::approx(points$x, points[[limit]], curve$x, rule = 2)$y
  }
  donors <- NULL
  if (!is.null(spec$imputations)) {
    reply <- httr2::req_perform(request(paste0("/", job$id, "/donors")))
    rows <- as.matrix(utils::read.csv(text = httr2::resp_body_string(reply)))
    # The service counts from 0, and only among the rows that were sent.
    donors <- matrix(NA_integer_, nrow(x), ncol(rows))
    donors[kept$x, ] <- c(NA, which(kept$y))[c(rows) + 2L]
  }
  class(curve) <- c("unlinked_fit", class(curve))
  structure(curve, result = result, estimates = result$estimates$rows, donors = donors,
            x_column = x_column)
}

# The curve at `newdata`: numbers, or a data frame with X's column. It is flat outside the knots.
# With strata, it is the pooled curve unless `stratum` gives a label.
predict.unlinked_fit <- function(object, newdata = object$x, stratum = NULL, ...) {
  if (...length()) stop("predict takes only newdata and stratum.")
  result <- attr(object, "result")
  knots <- result$knots
  linear <- result$interpolation == "linear"
  if (!is.null(stratum)) {
    place <- match(stratum, result$strata$label)
    if (length(place) != 1 || is.na(place)) stop("Give the label of one of the fit's strata.")
    knots <- result$strata$knots[[place]]
    linear <- result$strata$interpolation[place] == "linear"
  }
  column <- attr(object, "x_column")
  at <- .unlinked_numbers(if (is.list(newdata)) newdata[[column]] else newdata, column)
  if (linear && nrow(knots) > 1) return(stats::approx(knots$x, knots$value, at, rule = 2)$y)
  knots$value[pmax(findInterval(at, knots$x), 1)]
}

# The `columns` of a frame's complete rows, as fields of a spec, and its `shared` columns.
.unlinked_records <- function(name, frame, columns, shared) {
  absent <- setdiff(c(unlist(columns), shared), names(frame))
  if (length(absent)) stop(name, " has no column ", toString(absent), call. = FALSE)
  read <- function(column) .unlinked_plain(frame[[column]])
  gaps <- lapply(columns, function(column) is.na(read(column)))
  kept <- !Reduce(`|`, gaps)
  if (!all(kept)) {
    lacking <- paste(unlist(columns[sapply(gaps, any)]), collapse = " or ")
    warning("Rows of ", name, " left out for want of ", lacking, ": ", sum(!kept), call. = FALSE)
  }
  field <- function(key, column) {
    if (grepl("_(strata|clusters)$", key)) return(read(column)[kept])
    values <- .unlinked_numbers(frame[[column]], column)[kept]
    if (any(is.infinite(values))) stop(column, " has infinite values", call. = FALSE)
    # jsonlite would round to 15 digits.
    structure(paste0("[", paste(sprintf("%.17g", values), collapse = ","), "]"), class = "json")
  }
  # as.vector turns a factor into its labels.
  labels <- function(column) I(as.vector(read(column))[kept])
  list(kept = kept, fields = Map(field, names(columns), columns),
       shared = sapply(shared, labels, simplify = FALSE))
}

.unlinked_numbers <- function(values, name) {
  if (inherits(values, "integer64")) loadNamespace("bit64")
  if (!is.numeric(values) && !is.logical(values)) stop(name, " is not numeric", call. = FALSE)
  as.double(values)
}

# An integer64 keeps its bits in a double, so it becomes a number, or text if that would round it.
# A data frame becomes a list, as jsonlite would write it row by row.
.unlinked_plain <- function(given) {
  if (is.list(given) && !inherits(given, "POSIXlt")) return(lapply(given, .unlinked_plain))
  if (!inherits(given, "integer64")) return(given)
  loadNamespace("bit64")
  if (any(abs(given) >= 1e15, na.rm = TRUE)) as.character(given) else as.double(given)
}

# Fuses the two data frames. `keep` chooses among the columns of `y`, and the rest is as above.
#
# Returns the rows of `x` once for each imputation, each with its donor's columns. `.imp` counts the
# imputations, and `.id` the rows. A donor's column that `x` has too ends in `_donor`. With
# `include`, the rows come first with `.imp` 0 and no donor, as mice's `as.mids` needs.
# Its attribute "fit" is what unlinked_fit returns.
unlinked_fuse <- function(x, y, x_column, y_column, shared = character(), ...,
                          imputations = 20, keep = names(y), include = FALSE) {
  absent <- setdiff(keep, names(y))
  if (length(absent)) stop("y has no column ", toString(absent), call. = FALSE)
  if (any(c(".imp", ".id") %in% c(names(x), keep))) stop("Rename the columns .imp and .id.")
  fit <- unlinked_fit(x, y, x_column, y_column, shared, ..., imputations = imputations)
  donors <- cbind(if (include) NA, attr(fit, "donors"))
  given <- as.data.frame(y)[c(donors), union(setdiff(y_column, keep), keep), drop = FALSE]
  for (place in which(names(given) %in% names(x))) {
    while (names(given)[place] %in% c(names(x), names(given)[-place])) {
      names(given)[place] <- paste0(names(given)[place], "_donor")
    }
  }
  own <- as.data.frame(x)[c(row(donors)), , drop = FALSE]
  fused <- cbind(.imp = c(col(donors)) - include, .id = c(row(donors)), own, given)
  structure(`rownames<-`(fused, NULL), fit = fit)
}
