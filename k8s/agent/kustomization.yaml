# The agent's config, and which service gets which secret. `elisym export` writes export/, and you write secrets/.
# Git ignores both. A file is named after its variable.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

configMapGenerator:
  - name: config
    files: [export/config.toml]
  - name: policies
    files: [] # Name each of export/policies/ here.

secretGenerator:
  - name: ingest
    files:
      - secrets/DATABASE_URL
      - secrets/REDIS_URL
      - export/ingest/ELISYM_NOSTR_SECRET_KEY
      # After `elisym rotate nostr`, to answer the jobs from before:
      # - export/ingest/ELISYM_FORMER_NOSTR_SECRET_KEYS
      # With alerts.webhook_url, here and for the payment watcher:
      # - export/ingest/ELISYM_ALERTS_URL
  - name: payment-watcher
    files:
      - secrets/DATABASE_URL
      - secrets/REDIS_URL
      - export/payment-watcher/SOLANA_RPC_URL
      # With a delegate key, which no other service may have:
      # - export/payment-watcher/ELISYM_DELEGATE_SECRET_KEY
      # For automatic refunds. Delete the next line if refunds.auto is off:
      - export/payment-watcher/ELISYM_SOLANA_SECRET_KEY
  - name: worker
    files:
      - secrets/DATABASE_URL
      - secrets/REDIS_URL
      # One line for each file in export/worker/, and none for an agent without a model:
      - export/worker/ANTHROPIC_API_KEY
  - name: web
    files:
      - secrets/DATABASE_URL
      - secrets/REDIS_URL
      - secrets/ELISYM_WEB_PASSWORD
  # With components/shop or components/x402. For a shop with no fee payer, leave out the last file:
  # - { name: gateway, files: [secrets/DATABASE_URL, secrets/REDIS_URL, export/gateway/SOLANA_RPC_URL, export/gateway/ELISYM_FEE_PAYER_SECRET_KEY] }
  # Lines of NAME=value, for the variables that skills name in `env`:
  # - name: skill-variables
  #   envs: [secrets/skills.env]
