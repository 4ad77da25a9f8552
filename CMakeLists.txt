# Builds the same addon as binding.gyp: `npx cmake-js build`, or CMake by itself.
# The options make builds for tests; docs/platforms.md describes them.
cmake_minimum_required(VERSION 3.18)
set(CMAKE_OSX_DEPLOYMENT_TARGET 11.0 CACHE STRING "The oldest macOS to run on")
project(nioloop CXX)

set(NIOLOOP_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined")
option(NIOLOOP_FAULTS "Let tests make system calls fail" OFF)
option(NIOLOOP_KQUEUE "Use the kqueue selector on Linux" OFF)
set(NIOLOOP_KQUEUE_INCLUDE_DIR "" CACHE PATH "Holds sys/event.h; by default the tests' stand-in")
set(NIOLOOP_KQUEUE_LIBRARY "" CACHE FILEPATH "Defines kqueue and kevent; by default the stand-in")

find_program(NODE node REQUIRED)
function(ask_node variable expression)
  execute_process(COMMAND "${NODE}" -p "${expression}" WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
                  OUTPUT_VARIABLE answer OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE failed)
  if(failed)
    message(FATAL_ERROR "Node could not evaluate ${expression}")
  endif()
  set(${variable} "${answer}" PARENT_SCOPE)
endfunction()

# The headers that cmake-js brings lack libuv's, so take Node's own, or else node-gyp's copy.
ask_node(node_prefix "path.resolve(fs.realpathSync(process.execPath), '../..')")
ask_node(node_version "process.versions.node")
ask_node(addon_api_dir "path.dirname(require.resolve('node-addon-api'))")
find_path(NODE_INCLUDE_DIR node_api.h PATH_SUFFIXES include/node NO_DEFAULT_PATH
          PATHS "${node_prefix}" "$ENV{HOME}/.cache/node-gyp/${node_version}"
                "$ENV{HOME}/Library/Caches/node-gyp/${node_version}")
if(NOT NODE_INCLUDE_DIR)
  message(FATAL_ERROR "This Node has no headers. Run `npx node-gyp install`, or set NODE_INCLUDE_DIR.")
endif()

# binding.gyp lists the sources and the macros for both builds.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS binding.gyp)
file(READ binding.gyp gyp)
string(REGEX MATCHALL "native/[a-z0-9_/]+\\.cc" sources "${gyp}")
string(REGEX MATCHALL "(NAPI|NODE)_[A-Z_]+(=[0-9]+)?" macros "${gyp}")
if(APPLE OR NIOLOOP_KQUEUE)
  list(REMOVE_ITEM sources native/selector_epoll.cc)
else()
  list(REMOVE_ITEM sources native/selector_kqueue.cc)
endif()

add_library(nioloop MODULE ${sources})
set_target_properties(nioloop PROPERTIES PREFIX "" SUFFIX .node CXX_VISIBILITY_PRESET hidden
                      CXX_STANDARD 20 CXX_STANDARD_REQUIRED ON)
target_compile_definitions(nioloop PRIVATE ${macros})
target_compile_options(nioloop PRIVATE -Wall -Wextra)
target_include_directories(nioloop SYSTEM PRIVATE "${NODE_INCLUDE_DIR}" "${addon_api_dir}")
if(APPLE)
  target_link_options(nioloop PRIVATE "SHELL:-undefined dynamic_lookup")
else()
  # Node unloads an addon with the last thread that used it; the registries must stay.
  target_link_options(nioloop PRIVATE -pthread LINKER:-z,nodelete)
endif()

if(NIOLOOP_SANITIZE)
  # The vptr check opens a pipe, and reports an error in a process that is out of descriptors.
  target_compile_options(nioloop PRIVATE -fsanitize=${NIOLOOP_SANITIZE} -fno-sanitize-recover=all
                         -fno-sanitize=vptr -fno-omit-frame-pointer -g1)
  target_link_options(nioloop PRIVATE -fsanitize=${NIOLOOP_SANITIZE})
endif()

if(NIOLOOP_FAULTS)
  file(GLOB fault_sources CONFIGURE_DEPENDS test/native/faults*.cc)
  target_sources(nioloop PRIVATE ${fault_sources})
  target_compile_definitions(nioloop PRIVATE NIOLOOP_FAULTS)
  # With -I, native/syscall.h would hide the system header of that name.
  target_compile_options(nioloop PRIVATE "-iquote${PROJECT_SOURCE_DIR}/native")
endif()

if(NIOLOOP_KQUEUE_INCLUDE_DIR AND NIOLOOP_KQUEUE_LIBRARY AND NIOLOOP_KQUEUE)
  target_include_directories(nioloop SYSTEM PRIVATE "${NIOLOOP_KQUEUE_INCLUDE_DIR}")
  target_link_libraries(nioloop PRIVATE "${NIOLOOP_KQUEUE_LIBRARY}")
elseif(NIOLOOP_KQUEUE_INCLUDE_DIR OR NIOLOOP_KQUEUE_LIBRARY)
  message(FATAL_ERROR "Another kqueue needs NIOLOOP_KQUEUE, its include directory and its library.")
elseif(NIOLOOP_KQUEUE)
  target_include_directories(nioloop PRIVATE test/native/kqueue)
  target_sources(nioloop PRIVATE test/native/kqueue/kqueue.cc test/native/kqueue/darwin_sockets.cc)
  set_source_files_properties(native/sockets.cc native/datagrams.cc PROPERTIES
                              COMPILE_OPTIONS "-include;darwin_sockets.h")
  target_link_options(nioloop PRIVATE LINKER:--wrap=getsockopt,--wrap=setsockopt)
endif()
