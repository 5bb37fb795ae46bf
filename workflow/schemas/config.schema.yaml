$schema: "https://json-schema.org/draft/2020-12/schema"
description: The settings of config.yaml, after the preset has filled its nulls.
$defs:
  count: {type: integer, minimum: 0}
  positive_count: {type: integer, minimum: 1}
  positive: {type: number, exclusiveMinimum: 0}
  probability: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
  share: {type: number, exclusiveMinimum: 0, maximum: 1}
  step_exponent: {type: number, exclusiveMinimum: 0.5, exclusiveMaximum: 1}
  year: {type: integer, minimum: 1940, maximum: 2100}
  years: {type: array, uniqueItems: true, items: {$ref: "#/$defs/year"}}
  sizes: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/positive_count"}}
type: object
additionalProperties: false
properties:
  preset: {enum: [quick, desktop, reference, paper]}
  run: {type: string, minLength: 1}
  seed: {$ref: "#/$defs/count"}
  extract: {type: array, uniqueItems: true, items: {type: string, minLength: 1}}
  exclude_samples: {type: array, uniqueItems: true, items: {$ref: "#/$defs/positive_count"}}
  pums:
    type: object
    additionalProperties: false
    properties:
      years: {$ref: "#/$defs/years"}
      download: {type: boolean}
      base_url: {type: string, minLength: 1}
  prices: {type: [string, "null"], minLength: 1}
  samples:
    type: array
    minItems: 1
    items:
      type: object
      additionalProperties: false
      required: [label, years]
      properties:
        label: {type: string, minLength: 1, maxLength: 60}
        years: {$ref: "#/$defs/years", minItems: 1}
  single_years: {$ref: "#/$defs/years"}
  controls: {type: array, uniqueItems: true, items: {enum: [age, state]}}
  weights: {type: boolean}
  cleaning:
    type: object
    additionalProperties: false
    properties:
      race: {type: array, minItems: 1, items: {type: integer, minimum: 1, maximum: 9}}
      min_age: {$ref: "#/$defs/count"}
      max_age: {$ref: "#/$defs/count", maximum: 135}
      min_hours: {type: number, minimum: 0}
      min_weekly_wage: {type: number, minimum: 0}
      college_educd: {$ref: "#/$defs/count", maximum: 116}
      exact_weeks_through: {$ref: "#/$defs/count"}
      weeks_midpoints: {type: array, minItems: 6, maxItems: 6, items: {$ref: "#/$defs/positive"}}
      price_base_year: {$ref: "#/$defs/year"}
      deflate_by: {enum: [interview_year, final_year]}
  estimation:
    type: object
    additionalProperties: false
    properties:
      quantiles: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/probability"}}
      level: {$ref: "#/$defs/probability"}
      a: {$ref: "#/$defs/step_exponent"}
      age_group_years: {$ref: "#/$defs/positive_count"}
      warm_start_share: {$ref: "#/$defs/share"}
      sigma_share: {$ref: "#/$defs/share"}
      sensitivity:
        type: object
        additionalProperties: false
        properties:
          tau: {$ref: "#/$defs/probability"}
          first_a: {$ref: "#/$defs/step_exponent"}
          last_a: {$ref: "#/$defs/step_exponent"}
          count: {type: integer, minimum: 2}
      row_orders: {type: integer, minimum: 2}
  stand_in:
    type: object
    additionalProperties: false
    properties:
      scale: {$ref: "#/$defs/positive", maximum: 1}
  ipums_api:
    type: object
    additionalProperties: false
    properties:
      submit: {type: boolean}
      extract_number: {type: [integer, "null"], minimum: 1}
      acs: {enum: [five_year, one_year]}
      base_url: {type: string, minLength: 1}
      timeout_minutes: {$ref: "#/$defs/positive"}
  simulation:
    type: object
    additionalProperties: false
    properties:
      plan:
        type: array
        items:
          type: object
          additionalProperties: false
          required: [methods, n, d]
          properties:
            methods:
              type: array
              minItems: 1
              uniqueItems: true
              items:
                enum: [S-subGD, S-subGD-all, QR, CONQUER-plugin, CONQUER-bootstrap, SGD-bootstrap]
            n: {$ref: "#/$defs/sizes"}
            d: {$ref: "#/$defs/sizes"}
            replications: {$ref: "#/$defs/count"}
            timings: {$ref: "#/$defs/count"}
      replications: {type: [integer, "null"], minimum: 1}
      tau: {$ref: "#/$defs/probability"}
      gamma0: {$ref: "#/$defs/positive"}
      a: {$ref: "#/$defs/step_exponent"}
      warm_start_share: {$ref: "#/$defs/share"}
      bootstrap_draws: {type: integer, minimum: 2}
      sgd_bootstrap: {enum: [authors, matched]}
      qr_engine: {enum: [auto, r, python]}
      timing_threads: {$ref: "#/$defs/positive_count"}
      budget_seconds: {$ref: "#/$defs/positive"}
      budget_memory_gb: {$ref: "#/$defs/positive"}
