cmake_minimum_required(VERSION 3.18)
project(orbitdet LANGUAGES NONE)

# GNU Radio is built for one interpreter, which is often not the first python3 on the path.
find_program(path_python python3)
foreach(candidate ${ORBITDET_PYTHON} $ENV{ORBITDET_PYTHON} /usr/bin/python3 ${path_python})
  execute_process(
    COMMAND ${candidate} -c "import sys, numpy; from gnuradio import gr; assert sys.version_info >= (3, 11)
print('%d.%d' % sys.version_info[:2], numpy.__version__, 'dist' if 'dist-packages' in numpy.__file__ else 'site', sep=';', end='')"
    RESULT_VARIABLE failed OUTPUT_VARIABLE facts ERROR_QUIET)
  if(NOT failed)
    set(python ${candidate})
    break()
  endif()
endforeach()
if(NOT python)
  message(FATAL_ERROR "No Python 3.11 or later can import GNU Radio. Install GNU Radio 3.10, or name its interpreter "
                      "with -DORBITDET_PYTHON=...")
endif()
list(GET facts 0 python_version)
list(GET facts 1 numpy_version)
list(GET facts 2 packages_kind)
set(GR_PYTHON_DIR lib/python${python_version}/${packages_kind}-packages CACHE STRING "For Python packages, in the prefix")

# The build fetches what the system lacks. NumPy stays the system's own, since GNU Radio imports it first.
set(venv ${CMAKE_BINARY_DIR}/venv)
add_custom_command(
  OUTPUT ${venv}/ready
  COMMAND ${python} -m venv --system-site-packages ${venv}
  COMMAND ${venv}/bin/python -m pip install --quiet numpy==${numpy_version} ${CMAKE_SOURCE_DIR}
  COMMAND ${venv}/bin/python -m pip uninstall --quiet --yes orbitdet
  COMMAND ${CMAKE_COMMAND} -E touch ${venv}/ready
  DEPENDS pyproject.toml setup.py
  COMMENT "Fetching Python packages with pip"
  VERBATIM)
add_custom_target(dependencies ALL DEPENDS ${venv}/ready)

set(without_caches PATTERN __pycache__ EXCLUDE)
install(DIRECTORY python/orbitdet DESTINATION ${GR_PYTHON_DIR} ${without_caches})
install(DIRECTORY gr-orbitdet/python/orbitdet DESTINATION ${GR_PYTHON_DIR}/gnuradio ${without_caches})
install(DIRECTORY gr-orbitdet/grc DESTINATION ${GR_PYTHON_DIR}/gnuradio/orbitdet)
install(DIRECTORY gr-orbitdet/grc/ DESTINATION share/gnuradio/grc/blocks)
install(DIRECTORY grc_flowgraphs/ DESTINATION ${GR_PYTHON_DIR}/gnuradio/orbitdet/flowgraphs)
install(DIRECTORY ${venv}/lib/python${python_version}/site-packages/ DESTINATION ${GR_PYTHON_DIR}/orbitdet/_dependencies
        USE_SOURCE_PERMISSIONS MESSAGE_NEVER REGEX "site-packages/(pip|setuptools)[^/]*$" EXCLUDE)

file(CONFIGURE OUTPUT orbitdet @ONLY CONTENT [=[#!/bin/sh
export PYTHONPATH="$(dirname "$(dirname "$(readlink -f "$0")")")/@GR_PYTHON_DIR@${PYTHONPATH:+:$PYTHONPATH}"
exec "@python@" -P -m orbitdet "$@"
]=])
install(PROGRAMS ${CMAKE_BINARY_DIR}/orbitdet DESTINATION bin)

enable_testing()
add_test(NAME set_up COMMAND ${CMAKE_SOURCE_DIR}/scripts/setup test)
set_tests_properties(set_up PROPERTIES FIXTURES_SETUP tools)
file(GLOB block_tests tests/blocks/test_*.py)
foreach(file ${block_tests})
  get_filename_component(name ${file} NAME_WE)
  add_test(NAME ${name} COMMAND ${CMAKE_SOURCE_DIR}/.venv/bin/python -m pytest -q ${file} WORKING_DIRECTORY ${CMAKE_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES FIXTURES_REQUIRED tools)
endforeach()
