version: v2
lint:
  use:
    - STANDARD
    - COMMENTS
  ignore:
    - culet/internal
breaking:
  use:
    - FILE
  ignore:
    - culet/internal
