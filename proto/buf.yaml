version: v2
lint:
  use:
    - STANDARD
    - COMMENTS
  ignore:
    - culet/internal
    - culet/storage
breaking:
  use:
    - FILE
  ignore:
    - culet/internal
    - culet/storage
