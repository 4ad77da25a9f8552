{
  "targets": [
    {
      "target_name": "nioloop",
      "sources": [
        "native/addon.cc",
        "native/batch_io.cc",
        "native/datagrams.cc",
        "native/driver.cc",
        "native/message_queue.cc",
        "native/poller.cc",
        "native/ring.cc",
        "native/socket_address.cc",
        "native/socket_options.cc",
        "native/sockets.cc",
        "native/spin_guard.cc",
        "native/binding/driver_binding.cc",
        "native/binding/io_binding.cc",
        "native/binding/queue_binding.cc",
        "native/binding/selector_binding.cc",
        "native/binding/socket_binding.cc",
        "native/binding/thread_state.cc",
      ],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": [
        "NAPI_VERSION=8",
        "NAPI_DISABLE_CPP_EXCEPTIONS",
        "NODE_ADDON_API_DISABLE_DEPRECATED",
        "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS",
      ],
      "cflags_cc!": ["-fno-exceptions", "-std=gnu++17"],
      "cflags_cc": ["-std=gnu++20", "-fexceptions", "-fvisibility=hidden"],
      "xcode_settings": {
        "CLANG_CXX_LANGUAGE_STANDARD": "gnu++20",
        "GCC_ENABLE_CPP_EXCEPTIONS": "YES",
        "GCC_SYMBOLS_PRIVATE_EXTERN": "YES",
        "MACOSX_DEPLOYMENT_TARGET": "11.0",
      },
      "conditions": [
        ["OS=='linux'", {
          "sources": ["native/selector_epoll.cc"],
          # A thread that has slept predicts no branch, so each call saved counts.
          "cflags_cc": ["-fno-plt"],
          # Node unloads an addon with the last thread that used it; the registries must stay.
          "ldflags": ["-Wl,-z,nodelete"],
        }],
        ["OS=='mac'", {"sources": ["native/selector_kqueue.cc"]}],
      ],
    },
  ],
}
