{
  "targets": [
    {
      "target_name": "tandem",
      "sources": [
        "native/addon.c",
        "native/descriptors.c",
        "native/mappings.c",
        "native/platform.c",
        "native/uncounted_buffer.c",
        "native/waiters.c"
      ],
      "defines": ["NAPI_VERSION=8", "_GNU_SOURCE"],
      "cflags": ["-std=gnu11", "-fvisibility=hidden"],
      "conditions": [["OS=='linux'", { "ldflags": ["-Wl,-z,nodelete", "-Wl,--as-needed"], "libraries": ["-ldl"] }]]
    }
  ]
}
