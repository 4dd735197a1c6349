words <- function(lines) scan(text = lines, what = "", quote = "", quiet = TRUE)

test_that("the manual's R page runs, and prints what it shows", {
  use_empty_folder()
  lines <- readLines(in_checkout("docs", "from-r.md"), encoding = "UTF-8")
  fences <- matrix(grep("^```", lines), 2)
  session <- new.env(parent = globalenv())
  pdf(NULL)
  compared <- 0
  for (block in seq_len(ncol(fences))) {
    kind <- lines[fences[1, block]]
    content <- lines[(fences[1, block] + 1):(fences[2, block] - 1)]
    if (kind == "```text") {
      expect_identical(words(printed), words(content), info = paste(printed, collapse = "\n"))
      compared <- compared + 1
    } else if (kind == "```r" && !any(grepl("^install", content))) {
      code <- parse(text = content)
      printed <- quiet(capture.output(source(exprs = code, local = session, print.eval = TRUE)))
    }
  }
  dev.off()
  expect_gt(compared, 0)
  expect_true(file.exists("results/report.html"))
})
