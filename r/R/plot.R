# Python draws a figure, and R shows it on its current device.

PLOT_DPI <- 300 # finer than most devices, so that a PDF prints well
LARGEST_PLOT <- 3000 # pixels a side

plot.lobstergrowth <- function(x, which = NULL, ..., group = NULL) {
  print(python("figure", x, which, group, ...))
}

plot.lobstergrowth_figure <- function(x, ...) {
  print(x)
}

print.lobstergrowth_figure <- function(x, ...) {
  before <- graphics::par(mar = rep(0, 4))
  on.exit(graphics::par(before))
  graphics::plot.new()
  room <- pmin(graphics::par("pin") * PLOT_DPI, LARGEST_PLOT)
  picture <- python("pixels", x, room[1], room[2])
  # A nativeRaster holds a pixel's four bytes in one integer, row by row.
  packed <- readBin(picture$rgba, "integer", picture$rows * picture$columns, endian = "little")
  raster <- structure(packed, dim = c(picture$rows, picture$columns), class = "nativeRaster")
  graphics::plot.window(c(0, picture$columns), c(0, picture$rows), xaxs = "i", yaxs = "i", asp = 1)
  graphics::rasterImage(raster, 0, 0, picture$columns, picture$rows)
  invisible(x)
}
