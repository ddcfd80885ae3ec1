# For a Prefect work pool whose workers have cityplume installed: prefect deploy --all --prefect-file deploy/prefect.yaml
name: cityplume

# There is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

deployments:
  - name: assess
    entrypoint: cityplume.flows.assessment.assess
    work_pool: { name: cityplume }

  - name: refresh
    entrypoint: cityplume.flows.refreshing.refresh
    work_pool: { name: cityplume }
    concurrency_limit: 1
    parameters:
      scenario: s3://cityplume/inputs/scenario.toml
      catalog: s3://cityplume/catalog
      scheduler: tcp://scheduler:8786
    schedules:
      - { cron: "0 3 * * *", timezone: UTC }
