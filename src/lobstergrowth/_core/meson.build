# A new model adds its kernel to one of these lists.
kernels = ['problem', 'permute', 'histories', 'tank']

# These are compiled again for each vector path, and __init__.py picks among the copies.
vector_kernels = [
  'resample',
  'random_coefficients',
  'smooth',
  'simulator',
  'census',
  'recruits',
  'generalized',
  'double_regression',
  'curves',
  'molt_search',
  'molt_likelihood',
  'renewal',
  'renewal_process',
  'calendar_tables',
  'calendar_likelihood',
  'calendar_predictions',
  'calendar_search',
  'calendar_process',
  'increment',
  'increment_knot',
  'user_curve',
]

cc = meson.get_compiler('c')
libomp = get_option('libomp_prefix')
if libomp == ''
  openmp = dependency('openmp', language: 'c', required: get_option('openmp'))
else
  # On macOS, Meson's own search would take Homebrew's copy, which is unfit for a wheel.
  openmp = declare_dependency(
    compile_args: ['-Xpreprocessor', '-fopenmp', '-I' + libomp / 'include'],
    dependencies: cc.find_library('omp', dirs: libomp / 'lib'),
  )
endif
libraries = [openmp, cc.find_library('m', required: false)]

# Each kernel is translated to C once, whatever the number of its copies.
cython = meson.get_compiler('cython').cmd_array()
checked = get_option('bounds_checks').to_string() == 'true' ? 'True' : 'False'
cython_args = [
  '-X', 'boundscheck=@0@,initializedcheck=@0@'.format(checked),
  '-X', 'wraparound=False,cdivision=True,cpow=True,binding=False,auto_pickle=False',
  '-I', meson.project_source_root() / 'src',
]

# These let loops become vector code. Unlike -ffast-math, they change no result.
c_args = cc.get_supported_arguments(
  '-fno-trapping-math',
  '-fno-math-errno',
  '--param=vect-max-version-for-alias-checks=100',
  '--param=inline-unit-growth=400',  # or GCC stops inlining exp and log in a large kernel
)

if cc.get_argument_syntax() == 'msvc'
  path_flags = {'avx2': ['/arch:AVX2'], 'avx512': ['/arch:AVX512']}
else
  avx2 = ['-mavx2', '-mfma', '-ffp-contract=fast']
  if cc.get_id() == 'gcc'
    # GCC would work out exp and log again for each bound of their arguments.
    avx2 += ['-fno-tree-pre', '-fno-thread-jumps', '-fno-split-paths']
    # Their long chains of multiplications run faster when several rounds of a loop are interleaved.
    avx2 += ['-funroll-loops', '-fschedule-insns', '-fsched-pressure']
  endif
  path_flags = {
    'avx2': avx2,
    'avx512': avx2 + ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mprefer-vector-width=512'],
  }
endif
paths = host_machine.cpu_family() == 'x86_64' ? get_option('vector_paths') : []

foreach kernel : kernels + vector_kernels
  source = custom_target(
    input: kernel + '.pyx',
    output: kernel + '.c',
    depfile: kernel + '.c.dep',
    command: [cython, '-3', '--depfile', '--fast-fail', cython_args, '@INPUT@', '-o', '@OUTPUT@'],
  )
  copies = {kernel: []}
  foreach path : kernel in vector_kernels ? paths : []
    copies += {kernel + '_' + path: path_flags[path]}
  endforeach
  foreach name, flags : copies
    py.extension_module(
      name, source,
      c_args: c_args + flags,
      dependencies: libraries,
      limited_api: '3.11',  # so that one wheel serves every later Python
      subdir: 'lobstergrowth/_core',
      install: true,
    )
  endforeach
  py.install_sources(kernel + '.pyi', subdir: 'lobstergrowth/_core')
endforeach
py.install_sources('__init__.py', subdir: 'lobstergrowth/_core')
