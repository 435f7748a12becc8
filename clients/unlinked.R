# Fits a monotone curve to two unlinked data frames, through the service. Needs httr2 and jsonlite.
#
#   x, y                 The two data frames. Only the named columns are sent.
#   x_column, y_column   The names of X in `x` and of Y in `y`. Rows that lack them are left out.
#   shared               The names of any variables that both hold.
#   ...                  Other fields of the spec, as in noise = list(family = "laplace", sd = 83).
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

  side <- function(name, frame, column) {
    absent <- setdiff(c(column, shared), names(frame))
    if (length(absent)) stop(name, " has no column ", toString(absent), call. = FALSE)
    if (!is.numeric(frame[[column]])) stop(column, " is not numeric", call. = FALSE)
    if (any(is.infinite(frame[[column]]))) stop(column, " has infinite values", call. = FALSE)
    kept <- !is.na(frame[[column]])
    if (!all(kept)) warning("Rows left out for want of ", column, ": ", sum(!kept), call. = FALSE)
    # as.vector turns a factor into its labels, and I keeps a single value an array.
    values <- function(each) I(as.vector(frame[[each]])[kept])
    # jsonlite would round to 15 digits.
    numbers <- paste0("[", paste(sprintf("%.17g", values(column)), collapse = ","), "]")
    numbers <- structure(numbers, class = "json")
    fields <- list(numbers, if (length(shared)) sapply(shared, values, simplify = FALSE))
    Filter(length, stats::setNames(fields, paste0(name, c("", "_shared"))))
  }
  spec <- c(side("x", x, x_column), side("y", y, y_column), list(...))
  by_row <- grep("^(links|[xy]_(weights|strata|repeat|clusters))$", names(spec), value = TRUE)
  if (length(by_row) && (anyNA(x[[x_column]]) || anyNA(y[[y_column]]))) {
    stop(by_row[1], " goes by row, so first remove the rows that lack a value.")
  }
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
  # jsonlite would write a data frame row by row.
  for (name in c("pairs", "links")) {
    if (is.data.frame(spec[[name]])) spec[[name]] <- lapply(spec[[name]], I)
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
    donors[!is.na(x[[x_column]]), ] <- c(NA, which(!is.na(y[[y_column]])))[c(rows) + 2L]
  }
  structure(curve, result = result, estimates = result$estimates$rows, donors = donors)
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
