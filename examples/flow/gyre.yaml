# The finite-time Lyapunov exponent of the double gyre. Its bright ridges are the barriers that the
# flow does not carry anything across.
stages:
  gyre:
    op: make_field
    shape: double_gyre
    resolution: [81, 41]
  stretching:
    op: ftle
    field: gyre
    duration: 15
    dt: 0.05
    resolution: [801, 401]
  picture:
    op: render
    data: stretching
    file: gyre.png
    size: [740, 370]
    colormap: inferno
  out:
    op: write
    data: stretching
    file: gyre.h5
