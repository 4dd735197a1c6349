project(
  'lobstergrowth', 'c', 'cython',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

# Python files, templates and the example. The kernels are compiled in _core/meson.build.
install_subdir(
  'src/lobstergrowth',
  install_dir: py.get_install_dir(),
  exclude_directories: ['_core'],
  install_tag: 'python-runtime',
)
subdir('src/lobstergrowth/_core')
